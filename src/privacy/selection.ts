// Which labels of a mode may be published, where there is no public list: those that many units hold.
import { pick } from '../linalg/vector.js';
import { normalTailBound } from '../normal.js';
import type { NoiseSource } from './noise-source.js';

/** A unit with more distinct labels votes for this many of them. */
export const MAX_VOTES = 50;

/** What each of a unit's `labels` gets, in grid units. The unit's votes then have a length of at most `grid`. */
export const voteOf = (labels: number, grid: number): number => Math.floor((grid / Math.sqrt(labels)) * (1 - 2 ** -30));

/** With noise of this deviation, all the labels that one unit alone holds stay below it but for a chance of δ. */
export function selectionThreshold(deviation: number, delta: number, maxVotes: number): number {
  const thresholds = Array.from({ length: maxVotes }, (_, index) => {
    const labels = index + 1;
    return 1 / Math.sqrt(labels) + deviation * normalTailBound(-Math.expm1(Math.log1p(-delta) / labels));
  });
  return Math.max(...thresholds);
}

export interface Ballot {
  readonly step: string;
  readonly labels: readonly (string | number)[];
  /** For each label, the sum of its votes. */
  readonly votes: Float64Array;
  readonly maxVotes: number;
  readonly delta: number;
}

export async function selectLabels(noise: NoiseSource, ballot: Ballot): Promise<(string | number)[]> {
  const { step, labels, votes, maxVotes, delta } = ballot;
  const grid = noise.gridOf(step);
  // A label that got no vote occurs only because of some unit, and the threshold does not cover it.
  const candidates = Array.from(labels.keys()).filter((label) => votes[label] > 0);
  const cells = pick(votes, candidates);
  const subject = JSON.stringify(candidates.map((label) => labels[label]));
  const deviations = await noise.release(step, { votes: { cells, sensitivity: grid } }, subject);
  // The discrete noise exceeds m no more often than the continuous one exceeds m − 1.
  const threshold = grid * selectionThreshold(deviations.votes / grid, delta, maxVotes) + 1;
  return candidates.filter((_, place) => cells[place] > threshold).map((label) => labels[label]);
}
