import { describe, expect, test } from 'vitest';
import * as learning from '../../../src/learning/index.js';
import * as la from '../../../src/linalg/index.js';
import { Random } from '../../../src/random.js';
import { expectClose, normalMatrix } from '../../support/matrices.js';

const random = new Random(3);

describe('L-BFGS', () => {
  async function minimize(objective, x, steps, options = {}) {
    let state = await learning.startLbfgs(objective, x, options);
    while (steps-- > 0 && !state.done) state = await learning.stepLbfgs(objective, state, options);
    return state;
  }
  const rosenbrock = ([x, y]) => ({
    value: (1 - x) ** 2 + 100 * (y - x * x) ** 2,
    gradient: Float64Array.of(2 * (x - 1) - 400 * x * (y - x * x), 200 * (y - x * x)),
  });
  const start = Float64Array.of(-1.2, 1);

  test("finds the foot of Rosenbrock's valley, and its lowest point within a bound", async () => {
    const free = await minimize(async (x) => rosenbrock(x), start, 100);
    expectClose(free.x, [1, 1], 1e-7);
    const upper = Float64Array.of(0.5, Infinity);
    expectClose((await minimize(rosenbrock, start, 100, { upper })).x, [0.5, 0.25], 1e-6);
  });

  test('meets the optimality conditions of non-negative least squares, at any scale', async () => {
    const [a, b] = [normalMatrix(random, 60, 40), normalMatrix(random, 60, 1).values];
    for (const scale of [1, 1e-12, 1e12]) {
      const objective = (x) => {
        const residual = la.addScaled(la.timesVector(a, x), -1, b);
        return {
          value: (scale * la.dot(residual, residual)) / 2,
          gradient: la.scaled(la.transposeTimesVector(a, residual), scale),
        };
      };
      const options = { lower: new Float64Array(40), tolerance: 0 };
      const { x, gradient } = await minimize(objective, new Float64Array(40).fill(1), 300, options);
      expect(x.filter((value) => value === 0).length).toBeGreaterThan(5);
      expectClose(
        x.map((value, at) => Math.min(value, gradient[at] / scale)),
        new Float64Array(40),
        1e-5,
      );
    }
  });

  test('resumes from a copy of its state, and never rises', async () => {
    let state = await learning.startLbfgs(rosenbrock, start);
    for (let step = 0; step < 12; step++) {
      const next = await learning.stepLbfgs(rosenbrock, structuredClone(state));
      expect(next.value).toBeLessThan(state.value);
      state = next;
    }
    expect(state).toEqual(await minimize(rosenbrock, start, 12));
  });

  test('backs away from where the objective is undefined', async () => {
    const objective = ([x]) => ({ value: 100 * x - Math.log(x), gradient: Float64Array.of(100 - 1 / x) });
    expectClose((await minimize(objective, Float64Array.of(0.5), 50)).x, [0.01], 1e-6);
  });
});

test('k-means finds planted clusters, and leaves none empty', () => {
  const centers = la.scale(normalMatrix(random, 6, 5), 10);
  const truth = Uint32Array.from({ length: 120 }, (_, point) => point % 6);
  const found = learning.kMeans(la.add(la.selectRows(centers, truth), normalMatrix(random, 120, 5)), 6, 1);
  expect(found.labels).toEqual(truth);
  expectClose(found.centers, centers, 0.8);
  expect(new Set(learning.kMeans(la.matrix(5, 2), 3, 1).labels).size).toBe(3);
  expect(() => learning.kMeans(centers, 7, 1)).toThrow('7 clusters cannot be made of 6');
});

test('neighbours are those of a full sort, and their graph is symmetric', () => {
  const points = normalMatrix(random, 40, 6);
  const found = learning.nearestNeighbours(points, points, 3, true);
  const sorted = Array.from({ length: 40 }, (_, point) => {
    const closeness = Array.from(
      { length: 40 },
      (_, other) => -la.squaredDistance(la.rowOf(points, point), la.rowOf(points, other)),
    );
    return la.descendingOrder(closeness).slice(1, 4);
  });
  expect([...found.indices]).toEqual(sorted.flat());
  const graph = learning.neighbourGraph(found, 40, () => 1);
  expect(graph).toEqual(la.matrixOf(40, 40, (i, j) => +(sorted[i].includes(j) || sorted[j].includes(i))));
});

test('the best matching is that of trying every one', () => {
  const bruteForce = (a, row = 0, taken = []) =>
    row === a.rows
      ? 0
      : Math.max(
          ...la
            .rowOf(a, row)
            .map((gain, column) =>
              taken.includes(column) ? -Infinity : gain + bruteForce(a, row + 1, [...taken, column]),
            ),
        );
  for (let round = 0; round < 30; round++) {
    const a = la.matrixOf(2 + (round % 4), 5, () => random.integer(9));
    const matching = learning.bestMatching(a);
    expect(new Set(matching).size).toBe(a.rows);
    expect(matching.reduce((total, column, row) => total + la.rowOf(a, row)[column], 0)).toBe(bruteForce(a));
  }
});

test('scores match figures worked by hand', () => {
  const truth = ['a', 'a', 'b', 'b'];
  expect(learning.accuracy(truth, ['a', 'b', 'b', 'b'])).toBe(0.75);
  expect(
    [
      [1, 1, 0, 0],
      [0, 1, 2, 3],
      [0, 1, 0, 1],
    ].map((found) => learning.clusteringAccuracy(truth, found)),
  ).toEqual([1, 0.5, 0.5]);
  expectClose(
    [
      [1, 1, 0, 0],
      [0, 1, 2, 3],
      [0, 1, 0, 1],
    ].map((found) => learning.nmi(truth, found)),
    [1, 0.5, 0],
  );
});
