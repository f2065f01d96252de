// With the unit `entry` the groups' rows are published too: once, with each record bounded by itself.
import { triangle } from '../../kernels/completion/gram.js';
import { columnSums, matrix } from '../../linalg/matrix.js';
import { dot } from '../../linalg/vector.js';
import type { NoisyEquations, PrivateModel, Releases } from './releases.js';
import { STEPS } from './schedule.js';
import { CLIP, lastRidge, solve, withCells } from './sweep.js';

const LEAST_VARIANCE = 1e-6;

/** Pulls each Gram matrix towards their mean, by the share of their spread that is noise. Returns the share kept. */
function shrinkGrams({ rows, size, diagonals, offDiagonals, gramNoise }: NoisyEquations): number {
  const parts = [matrix(rows, size, diagonals), matrix(rows, triangle(size - 1), offDiagonals)].map((cells) => {
    const means = columnSums(cells).map((total) => total / rows);
    const squares = cells.values.reduce((sum, value, cell) => sum + (value - means[cell % means.length]) ** 2, 0);
    return { values: cells.values, means, squares };
  });
  const kept =
    Math.max(0, 1 - (gramNoise ** 2 * triangle(size) * rows) / (parts[0].squares + 2 * parts[1].squares)) || 0;
  for (const { values, means } of parts) {
    values.forEach((value, cell) => (values[cell] = kept * value + (1 - kept) * means[cell % means.length]));
  }
  return kept;
}

/** The variance of a row's cells that would explain what the right-hand sides hold beyond their noise. */
function varianceShown({ diagonals, offDiagonals, sides, sideNoise }: NoisyEquations): number {
  const signal = dot(sides, sides) - sides.length * sideNoise ** 2;
  return Math.max(signal / (dot(diagonals, diagonals) + 2 * dot(offDiagonals, offDiagonals)) || 0, LEAST_VARIANCE);
}

/** Each row is its expected value given its noisy equations, under a prior no wider than the values or the ridge allow. */
export async function withGroupFactor(releases: Releases, model: PrivateModel): Promise<PrivateModel> {
  const { modes, groupMode: mode } = releases.job.data;
  const settings = { mode, groupRows: 'updated', perRecord: true, ridge: 1, clip: CLIP } as const;
  const equations = await releases.rows(STEPS.last(modes[mode].name), model, settings);
  const kept = shrinkGrams(equations);
  const { size, sideNoise, gramNoise } = equations;
  const penalty = lastRidge(releases.job.options);
  const variance = Math.min(1 / size, 1 / penalty, varianceShown(equations));
  const ridge = sideNoise ** 2 / variance + (size * kept * gramNoise ** 2) / 2;
  // The ridge answers the added noise, and the penalty the records' own. A record weighs about 1 / size.
  const diagonals = equations.diagonals.map((cell) => cell + penalty / size);
  const rows = solve({ ...equations, diagonals }, ridge, true);
  return { ...model, factors: model.factors.with(mode, withCells(model, mode, rows)) };
}
