// One class against another, for every pair of classes. A machine's positive class is the later of its two.
import { InputError } from '../../errors.js';
import { matrix, rowOf, type Matrix } from '../../linalg/matrix.js';
import { Random } from '../../random.js';
import { argMaxRows } from '../../samples/abilities.js';
import type { SampleData } from '../../samples/shards.js';
import { ramp } from './losses.js';
import { range } from './search.js';

export type Pair = readonly [negative: number, positive: number];

const MOST_CLASSES = 200;
const TRIAL = { pairs: 45, samples: 12_000 };

export function requireFewClasses(classes: number): void {
  if (classes <= MOST_CLASSES) return;
  throw new InputError(`there are ${classes} classes, but a machine for each pair allows ${MOST_CLASSES} at most`);
}

export const pairsOf = (classes: number): Pair[] =>
  range(classes).flatMap((first) => range(classes - first - 1, first + 1).map((second): Pair => [first, second]));

/** Enough pairs, drawn at random, to compare settings by. */
export function trialPairs({ classCounts, count }: SampleData, seed: number): Pair[] {
  const pairs = pairsOf(classCounts.length);
  const wanted = Math.min(TRIAL.pairs, Math.ceil((TRIAL.samples * classCounts.length) / (2 * count)));
  return Array.from(new Random(seed).permutation(pairs.length).subarray(0, wanted), (at) => pairs[at]);
}

/** The samples of each class. */
export function membersOf(labels: Uint32Array, classes: number): number[][] {
  const members = range(classes).map((): number[] => []);
  labels.forEach((label, sample) => members[label].push(sample));
  return members;
}

/** The samples of a pair, its negative class first, with their targets, and the places of those that train. */
export interface Contest {
  readonly samples: readonly number[];
  readonly targets: Float64Array;
  readonly training: readonly number[];
  readonly heldOut: readonly number[];
}

export function contestOf(members: readonly number[][], [negative, positive]: Pair, mask?: Float64Array): Contest {
  const samples = [...members[negative], ...members[positive]];
  const targets = new Float64Array(samples.length).fill(1).fill(-1, 0, members[negative].length);
  const places = (kept: number): number[] => range(samples.length).filter((at) => (mask?.[samples[at]] ?? 1) === kept);
  return { samples, targets, training: places(1), heldOut: places(0) };
}

export const heldOutRamp = ({ targets, heldOut }: Contest, scores: Float64Array): number =>
  heldOut.reduce((total, at) => total + ramp.value(scores[at], targets[at]), 0);

/** From samples × pairs, the class that wins most often; among those, the one with the largest summed score. */
export function vote(scores: Matrix, classes: number): Uint32Array {
  const [pairs, votes] = [pairsOf(classes), matrix(scores.rows, classes)];
  for (let sample = 0; sample < scores.rows; sample++) {
    const wins = rowOf(votes, sample);
    const margins = new Float64Array(classes);
    rowOf(scores, sample).forEach((score, at) => {
      const [negative, positive] = pairs[at];
      wins[score > 0 ? positive : negative]++;
      margins[positive] += score;
      margins[negative] -= score;
    });
    margins.forEach((margin, label) => (wins[label] += margin / (3 * (1 + Math.abs(margin)))));
  }
  return argMaxRows(votes);
}
