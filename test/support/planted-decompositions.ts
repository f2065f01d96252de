// Data with a known answer for each decomposition, for the tests and the benchmarks.
import * as la from '../../src/linalg/index.js';
import { batch, expand, tensorOf } from '../../src/samples/index.js';

const normal = (random, rows, columns) => la.matrixOf(rows, columns, () => random.normal());

/** Index i of a mode is in cluster i % rank. */
export function plantedCoClusters(random, shape, ranks) {
  const factors = shape.map((length, mode) => {
    const factor = la.matrixOf(length, ranks[mode], (i, j) => (i % ranks[mode] === j ? 0.5 + random.uniform() / 2 : 0));
    return la.scaleColumns(
      factor,
      la.columnNorms(factor).map((norm) => 1 / norm),
    );
  });
  return expand(
    tensorOf(ranks, () => random.uniform() ** 3),
    factors,
  );
}

export function plantedTriple(random, shape, [r3, r1, r2], r) {
  const uniform = (...lengths) => tensorOf(lengths, () => random.uniform()).values;
  const [a, b, c] = [uniform(r1, r, r), uniform(r, r2, r), uniform(r, r, r3)];
  const core = tensorOf([r3, r1, r2], ([l, i, j]) => {
    const terms = tensorOf(
      [r, r, r],
      ([p, q, s]) => a[(i * r + q) * r + s] * b[(p * r2 + j) * r + s] * c[(p * r + q) * r3 + l],
    );
    return la.sum(terms.values);
  });
  return expand(
    core,
    core.shape.map((rank, mode) => la.matrixOf(shape[mode], rank, () => random.uniform())),
  );
}

/** 100 samples of 20 × 15 in which 4 rows by 3 columns are loud. */
export function plantedBlock(random) {
  const [rows, columns] = [
    [...random.permutation(20).slice(0, 4).sort()],
    [...random.permutation(15).slice(0, 3).sort()],
  ];
  const x = tensorOf(
    [100, 20, 15],
    ([, i, j]) => random.uniform() * (rows.includes(i) && columns.includes(j) ? 255 : 1),
  );
  return { x, rows, columns };
}

/** Arrays x1, x2, … and y. In view v, feature f of class c has mean 2 + steps(c, f) shifts[v] and deviation 0.5. */
export function plantedViews(random, count, classes, widths, shifts, steps = (label) => label) {
  const y = Array.from({ length: count }, (_, sample) => sample % classes);
  const view = (width, shift) =>
    batch(
      count,
      [width],
      tensorOf([count, width], ([sample, feature]) => 2 + steps(y[sample], feature) * shift + random.normal() / 2)
        .values,
    );
  return { ...Object.fromEntries(widths.map((width, at) => [`x${at + 1}`, view(width, shifts[at])])), y };
}

export function plantedSlices(random, rows, widths, rank, decibels) {
  const [first, core, weights] = [
    normal(random, rows, rank),
    normal(random, rank, rank),
    normal(random, widths.length, rank),
  ];
  const clean = widths.map((width, slice) =>
    la.timesTranspose(
      la.scaleColumns(first, la.rowOf(weights, slice)),
      la.multiply(la.qr(normal(random, width, rank)).q, core),
    ),
  );
  const power = la.sum(clean.map(({ values }) => la.dot(values, values))) / (rows * la.sum(widths));
  const noiseVariance = power / 10 ** (decibels / 10);
  const noisy = clean.map((slice) => la.add(slice, normal(random, rows, slice.columns), Math.sqrt(noiseVariance)));
  return { clean, noisy, noiseVariance, arrays: Object.fromEntries(noisy.map((slice, at) => [`x${at}`, slice])) };
}
