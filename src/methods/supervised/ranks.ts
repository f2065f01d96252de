// The ranks that a tensor of some shape can have.
import { InputError } from '../../errors.js';
import { formatShape, sizeOf } from '../../tensor/dense.js';

type Shape = readonly number[];

/** No tensor of this shape needs more CP components. */
export const largestCpRank = (shape: Shape): number => sizeOf(shape) / Math.max(...shape);

export function requireCpRank(rank: number | undefined, shape: Shape): void {
  const most = largestCpRank(shape);
  if (rank === undefined || rank <= most) return;
  throw new InputError(`--rank ${rank} is above ${most}, the most that samples of ${formatShape(shape)} can need`);
}

/** One Tucker rank for every mode, lowered where a mode is shorter or the others could not fill it. */
export function clippedRanks(rank: number, shape: Shape): number[] {
  const ranks = shape.map((length) => Math.min(rank, length));
  return ranks.map((own) => Math.min(own, sizeOf(ranks) / own));
}

/** The ranks between the modes of a train, lowered to what their neighbours can carry. */
export function trainRanks(rank: number | Shape, shape: Shape): number[] {
  const given = [rank].flat();
  if (given.length !== 1 && given.length !== shape.length - 1) {
    const wanted = `a train of ${formatShape(shape)} has ${shape.length - 1} ranks between its modes`;
    throw new InputError(`--rank lists ${given.length} numbers, but ${wanted}`);
  }
  const ranks = [1, ...shape.slice(1).map((_, at) => given[at] ?? given[0]), 1];
  for (let at = 1; at < shape.length; at++) ranks[at] = Math.min(ranks[at], ranks[at - 1] * shape[at - 1]);
  for (let at = shape.length - 1; at > 0; at--) ranks[at] = Math.min(ranks[at], ranks[at + 1] * shape[at]);
  return ranks.slice(1, -1);
}
