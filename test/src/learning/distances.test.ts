import { afterAll, describe, expect, it } from 'vitest';
import { availableKernelSets, useKernelSet } from '../../../src/kernels/kernel-set.js';
import { bestMatching, distancesTo, optimalTransport } from '../../../src/learning/index.js';
import * as la from '../../../src/linalg/index.js';
import { Random } from '../../../src/random.js';
import { expectClose, normalMatrix, uniformMatrix } from '../../support/matrices.js';

afterAll(() => useKernelSet(availableKernelSets()[0]));

describe.each(availableKernelSets())('on the %s kernels', (kernels) => {
  it('distances follow their definitions', () => {
    useKernelSet(kernels, 2);
    const random = new Random(1);
    const [queries, gallery, weights] = [
      normalMatrix(random, 11, 19),
      normalMatrix(random, 5, 19),
      uniformMatrix(random, 1, 19).values,
    ];
    const weighted = (a, b, term) => la.sum(a.map((value, at) => term(value, b[at]) / weights[at]));
    const definitions = {
      l1: (a, b) => weighted(a, b, (x, y) => Math.abs(x - y)),
      l2: (a, b) => Math.sqrt(weighted(a, b, (x, y) => (x - y) ** 2)),
      product: (a, b) => weighted(a, b, (x, y) => -x * y),
      angle: (a, b) => weighted(a, b, (x, y) => -x * y) / la.norm(a) / la.norm(b),
    };
    for (const [distance, between] of Object.entries(definitions)) {
      expectClose(
        distancesTo(gallery, { distance, weights })(queries),
        la.matrixOf(11, 5, (a, b) => between(la.rowOf(queries, a), la.rowOf(gallery, b))),
      );
    }
  });

  it('transport costs what the best matching of unit masses does, and meets its marginals', () => {
    useKernelSet(kernels);
    const random = new Random(2);
    for (let trial = 0; trial < 40; trial++) {
      // Whole costs make many ties.
      const costs = la.matrixOf(1 + random.integer(8), 1 + random.integer(8), () =>
        trial % 2 ? random.uniform() : random.integer(3),
      );
      const [from, to] = [costs.rows, costs.columns].map((count) =>
        Array.from({ length: 21 }, () => random.integer(count)),
      );
      const massesOf = (owners, count) =>
        new Float64Array(count).map((_, at) => owners.filter((owner) => owner === at).length / 21);
      const [supply, demand] = [massesOf(from, costs.rows), massesOf(to, costs.columns)];
      const units = la.selectColumns(la.selectRows(costs, from), to);
      const matched = Array.from(bestMatching(la.scale(units, -1)), (column, row) => la.rowOf(units, row)[column]);
      const { cost, plan } = optimalTransport(costs, supply, demand);
      expect(cost).toBeCloseTo(la.sum(matched) / 21, 12);
      expect(Math.min(...plan.values)).toBeGreaterThanOrEqual(0);
      expectClose([...la.columnSums(la.transpose(plan)), ...la.columnSums(plan)], [...supply, ...demand]);
    }
  });

  it.each([9, 18])('the distance around a circle of %d bins is the cost of transport', (bins) => {
    useKernelSet(kernels);
    const rows = uniformMatrix(new Random(3), 2, 2 * bins);
    const arcs = la.matrixOf(bins, bins, (a, b) => 0.3 * Math.min(Math.abs(a - b), bins - Math.abs(a - b)));
    const histogram = (at) =>
      la.scaled(
        rows.values.subarray(at * bins, (at + 1) * bins),
        1 / la.sum(rows.values.subarray(at * bins, (at + 1) * bins)),
      );
    const cost = la.sum([0, 1].map((at) => optimalTransport(arcs, histogram(at), histogram(at + 2)).cost));
    expectClose(distancesTo(rows, { distance: 'wasserstein', circle: { bins, width: 0.3 } })(rows).values, [
      0,
      cost,
      cost,
      0,
    ]);
  });
});
