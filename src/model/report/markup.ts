/** Text that is already HTML. Anything else that goes into a template is escaped. */
export class Markup {
  constructor(readonly text: string) {}
}

type Part = Markup | string | number | false | undefined | readonly Part[];

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (part === false || part === undefined) return '';
  if (typeof part === 'object') return part.map(render).join('');
  return String(part).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function markup(strings: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(strings.map((text, position) => text + render(parts[position])).join(''));
}

export const shorten = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length - 1)}…` : text;

/** At most `count` positions below `length`, evenly spread, with both ends among them. */
export function spread(length: number, count: number): number[] {
  const kept = Math.min(length, count);
  return Array.from({ length: kept }, (_, step) => Math.round((step * (length - 1)) / Math.max(kept - 1, 1)));
}

/** The least and the greatest finite value. */
export function extent(...lists: readonly ArrayLike<number>[]): [number, number] {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (let position = 0; position < list.length; position++) {
      if (Number.isFinite(list[position]))
        [low, high] = [Math.min(low, list[position]), Math.max(high, list[position])];
    }
  }
  return low <= high ? [low, high] : [0, 0];
}
