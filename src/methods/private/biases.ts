import { allocateFactor, rowsOf } from '../completion/multilinear.js';
import type { NoisyEquations, PrivateModel, Releases } from './releases.js';
import { hasNamedUnit, publishedModes, STEPS } from './schedule.js';

/** The bound on a right-hand side, and the weight at which a label's evidence counts for half. */
const SETTINGS = { named: { clip: 1, prior: 0.5 }, entry: { clip: 1.5, prior: 5 } };

/** Stays near 0 until a label's noisy weight stands clear of the noise. */
function shrunkenMean({ diagonals, sides, gramNoise, sideNoise }: NoisyEquations, row: number, prior: number): number {
  const weight = Math.max(diagonals[row] - gramNoise, 0);
  return (weight * sides[row]) / (weight * weight + 5 * sideNoise * sideNoise + prior * weight);
}

/** A factor of rank 1 that holds one number, beside the biases. */
function constantFactor(value: number, biases: Float64Array): Float32Array {
  const factor = allocateFactor(biases.length, 1);
  biases.forEach((bias, row) => factor.set([value, bias], 2 * row));
  return factor;
}

/** Releases each published mode's biases in turn, as the rows of a model in which every design vector is 1. */
export async function withBiases(releases: Releases, model: PrivateModel): Promise<PrivateModel> {
  const { data } = releases.job;
  const named = hasNamedUnit(data);
  const { clip, prior } = SETTINGS[named ? 'named' : 'entry'];
  const biases = model.ranks.map((_, mode) => new Float64Array(rowsOf(model, mode)));
  for (const mode of publishedModes(data)) {
    const factors = biases.map((values, other) => constantFactor(Number(other !== mode), values));
    const level = { offset: model.offset, scale: model.scale, ranks: biases.map(() => 1), factors };
    const groupRows = mode === data.groupMode ? 'updated' : 'ones';
    const step = STEPS.biases(data.modes[mode].name);
    const equations = await releases.rows(step, level, { mode, groupRows, perRecord: !named, ridge: 1, clip });
    biases[mode] = biases[mode].map((_, row) => shrunkenMean(equations, row, prior));
  }
  const factors = model.factors.map((factor, mode) => {
    const [copy, rank] = [factor.slice(), model.ranks[mode]];
    biases[mode].forEach((bias, row) => (copy[row * (rank + 1) + rank] = bias));
    return copy;
  });
  return { ...model, factors };
}
