/** Keeps the items with the highest scores. Of equal scores, the one offered first wins. */
export class Top<Item> {
  /** A score must exceed this to matter, so a hot loop can test it before it builds an item. */
  threshold = -Infinity;
  private kept: { score: number; item: Item }[] = [];

  constructor(private readonly count: number) {}

  offer(score: number, item: Item): void {
    if (!(score > this.threshold)) return;
    this.kept.push({ score, item });
    if (this.kept.length < 2 * this.count + 16) return;
    this.kept = this.best();
    this.threshold = this.kept[this.count - 1].score;
  }

  /** Highest first. */
  best(): { score: number; item: Item }[] {
    return this.kept.sort((first, second) => second.score - first.score).slice(0, this.count);
  }
}

/** The positions below `length` with the highest scores, highest first. */
export function topPositions(length: number, count: number, scoreOf: (position: number) => number): number[] {
  const top = new Top<number>(count);
  for (let position = 0; position < length; position++) top.offer(scoreOf(position), position);
  return top.best().map(({ item }) => item);
}
