// Random factorizations, and the plainest possible way to evaluate them.
import { writeFileSync } from 'node:fs';
import { completionAbilities } from '../../../src/model/completion/abilities.js';
import { toLearnt } from '../../../src/model/completion/factorization.js';
import { Random } from '../../../src/random.js';

export const NAMES = ['user', 'film', 'day', 'place'];

/** A list of ranks gives a Tucker model, and one number a CP model. Labels are u0, u1, … f0, f1, … */
export function planted(lengths, rank, changes = {}) {
  const random = new Random(7);
  const draw = (length) => Float32Array.from({ length }, () => random.normal());
  const ranks = Array.isArray(rank) ? rank : lengths.map(() => rank);
  return {
    modes: lengths.map((length, mode) => ({
      name: NAMES[mode],
      labels: Array.from({ length }, (_, row) => `${NAMES[mode][0]}${row}`),
      length,
      counts: Uint32Array.from({ length }, (_, row) => 1 + (row % 3)),
    })),
    valueName: 'rating',
    mean: 3,
    biases: lengths.map(draw),
    factors: lengths.map((length, mode) => draw(length * ranks[mode])),
    ranks,
    ...(Array.isArray(rank) ? { core: draw(ranks.reduce((size, each) => size * each)) } : { weights: draw(rank) }),
    noise: 0.1,
    ...changes,
  };
}

export const allCells = (lengths) =>
  lengths.reduce((cells, length) => cells.flatMap((cell) => Array.from({ length }, (_, row) => [...cell, row])), [[]]);

export function bruteForce({ mean, biases, factors, ranks, core, weights }, cell) {
  const terms = core ? allCells(ranks) : Array.from(weights, (_, column) => ranks.map(() => column));
  const product = (columns) =>
    columns.reduce((value, column, mode) => value * factors[mode][cell[mode] * ranks[mode] + column], 1);
  const offset = cell.reduce((sum, row, mode) => sum + (biases?.[mode][row] ?? 0), mean);
  return terms.reduce((sum, columns, term) => sum + (core ?? weights)[term] * product(columns), offset);
}

export const labelsOf = (cell) => cell.map((row, mode) => `${NAMES[mode][0]}${row}`);

export function modelOf(factorization) {
  const history = [1, 2, 3].map((iteration) => ({ iteration, seconds: 0.5, trainRmse: 1 / iteration }));
  return {
    ...toLearnt(factorization, { trainRmse: 0.1 }),
    method: 'cp-als',
    options: { seed: 1 },
    kernels: 'avx2',
    history,
  };
}

export const abilitiesOf = (factorization) => completionAbilities(modelOf(factorization));

/** Each entry is its labels and then its value. */
export function writeEntries(path, entries) {
  const header = [...NAMES.slice(0, entries[0].length - 1), 'rating'];
  writeFileSync(path, [header, ...entries].map((row) => `${row.join()}\n`).join(''));
  return { path };
}
