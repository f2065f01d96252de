// Planted models for the subspace methods, shared by their tests and benchmarks.
import * as la from '../../src/linalg/index.js';
import { asRows, batch, expand, sizeOf, tensorOf } from '../../src/samples/index.js';
import { normalMatrix } from './matrices.js';
import { normalBatch } from './samples.js';

export const orthonormal = (random, rows, columns) => la.qr(normalMatrix(random, rows, columns)).q;

export const withNoise = (random, x, deviation) => ({
  ...x,
  values: x.values.map((value) => value + deviation * random.normal()),
});

const rms = ({ values }) => la.norm(values) / Math.sqrt(values.length);

export const atDecibels = (random, x, ratio) => withNoise(random, x, rms(x) * 10 ** (-ratio / 20));

/** Sample s is the sum of the factors' rank-one patterns, weighted by row s of the scores. */
export const mixtures = (scores, factors) =>
  batch(
    scores.rows,
    factors.map(({ rows }) => rows),
    la.timesTranspose(scores, la.khatriRao(...factors)).values,
  );

/** Lu's synthetic sets: db1, db2 and db3 have the powers 1/2, 1/4 and 1/16. */
export function decayingCores(random, power, count = 100, shape = [30, 20, 10]) {
  const sizes = tensorOf(shape, (index) => (sizeOf(shape) / sizeOf(index.map((at) => at + 1))) ** power).values;
  const cores = normalBatch(random, count, shape);
  cores.values.forEach((_, at) => (cores.values[at] *= sizes[at % sizes.length]));
  return withNoise(
    random,
    expand(
      cores,
      shape.map((length) => orthonormal(random, length, length)),
    ),
    0.1,
  );
}

/** Two classes differ on one pattern, while a far larger one ignores them. */
export function maskedClasses(random, count = 400) {
  const factors = [orthonormal(random, 10, 2), orthonormal(random, 10, 2)];
  const y = Array.from({ length: count }, (_, sample) => sample % 2);
  const draw = () => {
    const scores = la.matrixOf(count, 2, (sample, pattern) =>
      pattern === 0 ? 4 * y[sample] - 2 : 10 * random.normal(),
    );
    return { x: withNoise(random, mixtures(scores, factors), 0.5), y };
  };
  return [draw(), draw()];
}

/** The synthetic data of Zhou, Lu and Cheung. */
export function rankOneMixtures(random, decibels, count = 1000, shape = [10, 10, 10], rank = 8) {
  const factors = shape.map((length) => normalMatrix(random, length, rank));
  return {
    x: atDecibels(random, mixtures(normalMatrix(random, count, rank), factors), decibels),
    basis: la.khatriRao(...factors),
  };
}

/** The norm of the principal angles from the span of `truth` to that of `found`, by their sines. */
export function arcLength(truth, found) {
  const [wanted, given] = [la.qr(truth).q, la.qr(found).q];
  const sines = la.svd(la.subtract(wanted, la.multiply(given, la.transposeTimes(given, wanted)))).values;
  return la.norm(sines.map((sine) => Math.asin(Math.min(1, sine))));
}

/** Returns a function that draws so many samples of each class in turn, each class from its own tensor subspace. */
export function classSubspaces(random, classes, shape, rank, decibels) {
  const bases = Array.from({ length: classes }, () => shape.map((length) => orthonormal(random, length, rank)));
  return (each) => {
    const parts = bases.map((factors) =>
      asRows(
        expand(
          normalBatch(
            random,
            each,
            shape.map(() => rank),
          ),
          factors,
        ),
      ),
    );
    const x = batch(classes * each, shape, la.stackRows(parts).values);
    return {
      x: atDecibels(random, x, decibels),
      y: Array.from({ length: x.count }, (_, sample) => Math.floor(sample / each)),
    };
  };
}

/** Returns a function that gives, for a matrix A, the exact image x ↦ f(A (x − shift)) of a few Gaussian blobs f. */
export function blobs(random, shape) {
  const spots = Array.from({ length: 5 }, () => ({
    centre: shape.map((length) => 0.36 * length * (random.uniform() - 0.5)),
    width: (shape[0] * (8 + 6 * random.uniform())) / 128,
    height: 0.5 + random.uniform(),
  }));
  return (map = la.identity(shape.length), shift = shape.map(() => 0)) => {
    const point = shape.map(() => 0);
    return tensorOf(shape, (index) => {
      point.fill(0);
      for (let at = 0; at < map.values.length; at++) {
        const mode = at % shape.length;
        point[Math.floor(at / shape.length)] += map.values[at] * (index[mode] - shift[mode] - (shape[mode] - 1) / 2);
      }
      let level = 0;
      for (const { centre, width, height } of spots)
        level += height * Math.exp(-la.squaredDistance(point, centre) / (2 * width ** 2));
      return level;
    });
  };
}
