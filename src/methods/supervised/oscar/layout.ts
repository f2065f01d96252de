// Which blocks each mode has, and which of them make each component.
import { InputError } from '../../../errors.js';
import { dot, sum } from '../../../linalg/vector.js';
import { ranksWithin } from '../../../samples/shards.js';
import { indexOf, sizeOf } from '../../../tensor/dense.js';
import { range, type Setting } from '../search.js';

const MOST_TUPLES = 100_000;

export interface Layout {
  /** For each mode, the columns of a block and the number of blocks. */
  readonly widths: readonly number[];
  readonly counts: readonly number[];
  /** Where components rotate within their blocks, the columns that each keeps. */
  readonly ranks?: readonly number[];
  /** Each component's block in each mode, in the order of their stages. */
  readonly components: readonly (readonly number[])[];
}

type LayoutOptions = Readonly<Partial<Record<'rank' | 'width' | 'blocks', number | readonly number[]>>> & {
  readonly band: number;
};

/** The tuples within `band` of the grid's diagonal. */
export function componentsWithin(counts: readonly number[], band: number): number[][] {
  const diagonal = Float64Array.from(counts, (count) => count - 1);
  const isNear = (tuple: number[]): boolean => {
    const point = Float64Array.from(tuple);
    return dot(point, point) - dot(point, diagonal) ** 2 / (dot(diagonal, diagonal) || 1) <= band * band + 1e-9;
  };
  const tuples = range(sizeOf(counts)).map((at) => indexOf(counts, at));
  return tuples.filter(isNear).sort((a, b) => Math.max(...a) - Math.max(...b));
}

/** What the user gave must fit; what a trial gives is lowered to fit. */
export function layoutOf(
  shape: readonly number[],
  options: LayoutOptions,
  setting: Setting,
  sequential: boolean,
): Layout {
  const given = (flag: 'rank' | 'width' | 'blocks'): number[] | undefined =>
    options[flag] === undefined ? undefined : ranksWithin(options[flag], shape, `--${flag}`);
  const room = shape.map((length, mode) => Math.floor(length / (given('blocks')?.[mode] ?? 1)));
  const ranks = given('rank') ?? room.map((most, mode) => Math.min(setting.rank ?? 1, given('width')?.[mode] ?? most));
  const widths = given('width') ?? ranks.map((rank, mode) => Math.max(rank, Math.min(rank + +sequential, room[mode])));
  const counts =
    given('blocks') ?? shape.map((length, mode) => Math.min(setting.blocks ?? 1, Math.floor(length / widths[mode])));
  shape.forEach((length, mode) => {
    if (ranks[mode] > widths[mode])
      throw new InputError(`--rank ${ranks[mode]} is above --width ${widths[mode]} in mode ${mode + 1}`);
    if (counts[mode] * widths[mode] <= length) return;
    throw new InputError(
      `--blocks ${counts[mode]} of ${widths[mode]} columns each do not fit mode ${mode + 1}, of length ${length}`,
    );
  });
  if (sizeOf(counts) > MOST_TUPLES)
    throw new InputError(`--blocks makes a grid of more than ${MOST_TUPLES} tuples; lower it`);
  return { widths, counts, components: componentsWithin(counts, options.band), ...(sequential && { ranks }) };
}

export const featureCount = ({ components, widths, ranks = widths }: Layout): number =>
  components.length * sizeOf(ranks);

/** The numbers that a fit is free to set, for BIC. */
export function freeNumbers(layout: Layout, shape: readonly number[], outputs: number): number {
  const { widths, counts, ranks = widths } = layout;
  const inBases = shape.map((length, mode) => counts[mode] * ranks[mode] * (length - ranks[mode]));
  return (featureCount(layout) + 1) * outputs + sum(inBases);
}
