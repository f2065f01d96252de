/** Moving a block costs a transfer, so it must take at least this share off the heaviest worker's load. */
const WORTHWHILE_GAIN = 0.04;

interface Seat {
  readonly bytes: number;
  owner?: string;
  /** The size of the smallest round that has placed it since the workers last changed. */
  placedAmong: number;
}

/**
 * Which worker holds each partition. A round takes as long as its most loaded worker, so balance is sought within each
 * round's own partitions. After a change of workers a partition is placed again by its next round, and from then on only
 * by a round of fewer partitions, so rounds over different subsets cannot pass it back and forth.
 */
export class Placement {
  private readonly groups: ReadonlyMap<string, readonly Seat[]>;
  /** The bytes that each worker owns. Ties go to the first. */
  private owned = new Map<string, number>();

  constructor(sizes: ReadonlyMap<string, readonly number[]>) {
    const seatsOf = (group: readonly number[]) => group.map((bytes) => ({ bytes, placedAmong: Infinity }));
    this.groups = new Map([...sizes].map(([name, group]) => [name, seatsOf(group)]));
  }

  setWorkers(workers: readonly string[]): void {
    if (workers.length === this.owned.size && workers.every((worker) => this.owned.has(worker))) return;
    this.owned = new Map(workers.map((worker) => [worker, this.owned.get(worker) ?? 0]));
    for (const seat of this.seats()) {
      seat.placedAmong = Infinity;
      if (seat.owner !== undefined && !this.owned.has(seat.owner)) delete seat.owner;
    }
  }

  ownerOf(group: string, partition: number): string | undefined {
    return this.groups.get(group)![partition].owner;
  }

  bytesOf(group: string, partition: number): number {
    return this.groups.get(group)![partition].bytes;
  }

  shares(): { worker: string; partitions: number; bytes: number }[] {
    const counts = new Map<string | undefined, number>();
    for (const { owner } of this.seats()) counts.set(owner, (counts.get(owner) ?? 0) + 1);
    return [...this.owned].map(([worker, bytes]) => ({ worker, partitions: counts.get(worker) ?? 0, bytes }));
  }

  /** Gives every partition of a round an owner; there must be a worker. Returns the partitions that left an owner. */
  place(group: string, partitions: readonly number[]): { partition: number; from: string }[] {
    const all = this.groups.get(group)!;
    const seats = partitions.map((partition) => all[partition]);
    const movable = seats.filter(({ placedAmong }) => placedAmong > seats.length).sort((a, b) => b.bytes - a.bytes);
    if (movable.length === 0) return [];

    const before = seats.map(({ owner }) => owner);
    const load = new Map([...this.owned.keys()].map((worker) => [worker, 0]));
    for (const { owner, bytes } of seats) if (owner !== undefined) load.set(owner, load.get(owner)! + bytes);
    for (const seat of movable) {
      seat.placedAmong = seats.length;
      if (seat.owner === undefined) this.give(seat, this.lightest(load), load);
    }
    this.level(movable, load);
    return partitions.flatMap((partition, position) => {
      const from = before[position];
      return from === undefined || from === seats[position].owner ? [] : [{ partition, from }];
    });
  }

  /** Moves partitions, largest first, from workers above the mean to the lightest, while that evens the two out. */
  private level(movable: readonly Seat[], load: Map<string, number>): void {
    const loads = [...load.values()];
    const mean = loads.reduce((sum, bytes) => sum + bytes, 0) / loads.length;
    if (Math.max(...loads) * (1 - WORTHWHILE_GAIN) <= mean) return;
    for (let moved = true; moved;) {
      moved = false;
      for (const seat of movable) {
        const heavy = load.get(seat.owner!)!;
        if (heavy <= mean) continue;
        const target = this.lightest(load);
        if (load.get(target)! + seat.bytes >= heavy * (1 - WORTHWHILE_GAIN)) continue;
        this.give(seat, target, load);
        moved = true;
      }
    }
  }

  private lightest(load: ReadonlyMap<string, number>): string {
    const lighter = (a: string, b: string) => load.get(a)! - load.get(b)! || this.owned.get(a)! - this.owned.get(b)!;
    return [...load.keys()].reduce((best, worker) => (lighter(worker, best) < 0 ? worker : best));
  }

  private give(seat: Seat, worker: string, load: Map<string, number>): void {
    for (const totals of [load, this.owned]) {
      if (seat.owner !== undefined) totals.set(seat.owner, totals.get(seat.owner)! - seat.bytes);
      totals.set(worker, totals.get(worker)! + seat.bytes);
    }
    seat.owner = worker;
  }

  private *seats(): Iterable<Seat> {
    for (const group of this.groups.values()) yield* group;
  }
}
