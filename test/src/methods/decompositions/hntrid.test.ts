import { expect, test } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import * as samples from '../../../../src/samples/index.js';
import { fitLocally } from '../../../support/local.js';
import { expectClose, uniformMatrix } from '../../../support/matrices.js';
import { answerOf } from '../../../support/samples.js';
import { archiver, expectFalling, expectSameOnShards } from './support.js';
import { nearestNeighbours } from '../../../../src/learning/index.js';
import { hypergraphOf, roughness, smoothed } from '../../../../src/methods/decompositions/hntrid/hypergraph.js';
import { hntrid } from '../../../../src/methods/decompositions/hntrid/index.js';
import {
  basisOf,
  updateCodes,
  updateCodePart,
  updateImageMode,
} from '../../../../src/methods/decompositions/hntrid/updates.js';
import { plantedTriple } from '../../../support/planted-decompositions.js';

const npz = archiver();
const random = new Random(1);
const rows = uniformMatrix(random, 12, 20);
const graph = hypergraphOf(nearestNeighbours(rows, rows, 3, true), 12);

test("the hypergraph is H diag(w) H' / (k + 1), and the rows of its Laplacian sum to 0", () => {
  const incidence = la.matrixOf(
    12,
    12,
    (sample, edge) => +(sample === edge || graph.neighbours.subarray(3 * edge, 3 * edge + 3).includes(sample)),
  );
  const similarity = smoothed(graph, la.identity(12));
  expectClose(similarity, la.scale(la.timesTranspose(la.scaleColumns(incidence, graph.weights), incidence), 1 / 4));
  expectClose(la.columnSums(similarity), graph.degrees);
});

test('none of the six updates raises the objective', () => {
  const [ranks, alpha] = [[3, 4, 2], 0.5];
  let model = {
    factors: [12, 5, 4].map((length, mode) => uniformMatrix(random, length, ranks[mode])),
    parts: ranks.map((rank) => uniformMatrix(random, rank, 9)),
  };
  const objectives = [];
  const record = (next) => {
    const [codes] = (model = next).factors;
    objectives.push(
      la.squaredDistance(la.multiply(codes, basisOf(model)).values, rows.values) + alpha * roughness(graph, codes),
    );
  };
  for (let round = 0; round < 40; round++) {
    const [codes] = model.factors;
    let coded;
    for (const mode of [1, 2]) {
      coded = {
        sums: samples.project(samples.tensor([12, 5, 4], rows.values), model.factors, mode),
        codeGram: la.gram(codes),
      };
      updateImageMode(model, coded, mode).forEach(record);
    }
    const { next, basisGram } = updateCodePart(model, coded);
    record(next);
    const basis = basisOf(model);
    expectClose(basisGram, la.rowGram(basis));
    record({
      ...model,
      factors: model.factors.with(
        0,
        updateCodes(codes, la.timesTranspose(rows, basis), la.rowGram(basis), graph, alpha),
      ),
    });
  }
  expectFalling(objectives, 0);
});

test('a planted triple decomposition is recovered', async () => {
  const x = plantedTriple(random, [60, 20, 20], [3, 4, 4], 2);
  const model = await fitLocally(hntrid, npz({ x }), {
    rank: 4,
    clusters: 3,
    tripleRank: 2,
    alpha: 0,
    maxIterations: 500,
  });
  const factors = samples.learntMatrices(model);
  const fit = la.multiply(factors[0], basisOf({ factors, parts: samples.learntMatrices(model, 'part') }));
  const error = Math.sqrt(la.squaredDistance(fit.values, x.values)) / la.norm(x.values);
  expect(error).toBeLessThan(0.02);
  expect(model.metrics.relativeError).toBeCloseTo(error, 8);
});

test('classes of images are clustered, new images too, on any number of shards', async () => {
  const y = Array.from({ length: 30 }, (_, sample) => sample % 3);
  const draw = () =>
    npz({ x: samples.tensorOf([30, 6, 6], ([s, i, j]) => random.uniform() + 3 * +(i % 3 === y[s] && j > y[s])), y });
  const [path, options] = [draw(), { rank: 4, maxIterations: 150 }];
  const model = await fitLocally(hntrid, path, options, { test: draw() });
  expect(model.metrics).toMatchObject({ accuracy: 1, testAccuracy: 1 });
  expectFalling(model.history.map(({ objective }) => objective));
  const codes = la.fromColumns(Object.values(await answerOf(hntrid.abilities(model).transform, path)));
  expect(codes).toEqual(samples.learntMatrix(model, 'factor-0'));
  await expectSameOnShards(hntrid, path, { ...options, maxIterations: 20 });
});
