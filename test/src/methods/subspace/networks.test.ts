import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import { availableKernelSets, useKernelSet } from '../../../../src/kernels/kernel-set.js';
import { convolutionLayers, convolutionOptions } from '../../../../src/methods/subspace/networks/architectures.js';
import { convolutionLayer } from '../../../../src/methods/subspace/networks/layers.js';
import { Network } from '../../../../src/methods/subspace/networks/network.js';
import { batch, sliceBatch, tensorOf } from '../../../../src/samples/index.js';
import { expectClose, normalMatrix } from '../../../support/matrices.js';
import { normalBatch, plantedClasses } from '../../../support/samples.js';
import { fitter } from './support.js';

const fit = fitter();
const convolutions = (options, input) => convolutionLayers(convolutionOptions.parse(options), input);

describe('a network', () => {
  it.each([
    ['vectors', [5], [[4], [3]]],
    [
      'matrices',
      [4, 3],
      [
        [5, 2],
        [3, 3],
      ],
    ],
    [
      'volumes',
      [3, 4, 2],
      [
        [2, 3, 3],
        [3, 2, 2],
      ],
    ],
    ['two convolutions', [11, 10], convolutions({ maps: [3, 2], patch: [3, 2], rank: 2 }, [11, 10])],
    ['strided colour', [8, 9, 3], convolutions({ maps: 2, patch: 3, stride: 2 }, [8, 9, 3])],
    ['a convolved volume', [4, 5, 5], convolutions({ maps: 2, patch: 2 }, [4, 5, 5])],
  ])('has the gradient of central differences: %s', (_, input, hidden) => {
    const [random, network] = [new Random(1), new Network({ input, hidden, classes: 3 })];
    const [x, labels, weights] = [
      normalBatch(random, 4, input),
      Uint32Array.of(0, 2, 1, 2),
      network.randomWeights(random),
    ];
    const gradient = new Float64Array(weights.length);
    network.assess(x, labels, weights, gradient);
    const lossAt = (at, step) => network.assess(x, labels, weights.with(at, weights[at] + step)).loss;
    const numeric = weights.map((_, at) => (lossAt(at, 1e-6) - lossAt(at, -1e-6)) / 2e-6);
    network
      .split(gradient)
      .flat()
      .forEach(({ values }) => expect(la.norm(values)).toBeGreaterThan(0));
    expectClose(gradient, numeric, 1e-6 * la.largestMagnitude(numeric));
  });

  it.each([
    [5120, [28, 28], [[20, 20]], 10],
    [18240, [28, 28], [[40, 40]], 10],
    [
      7840,
      [28, 28],
      [
        [40, 40],
        [20, 20],
      ],
      10,
    ],
    [1141, [8, 12, 10, 3], [[4, 6, 2, 3]], 7],
    [11840, [28, 28], convolutions({}, [28, 28]), 10],
    [1984, [28, 28], convolutions({ maps: [8, 8] }, [28, 28]), 10],
  ])('has %d weights', (count, input, hidden, classes) =>
    expect(new Network({ input, hidden, classes }).weightCount).toBe(count),
  );

  it('correlates with the outer product of its factors, where the core is one cell', () => {
    const random = new Random(2);
    const [x, u, v] = [normalBatch(random, 1, [6, 7]), normalMatrix(random, 1, 3), normalMatrix(random, 1, 2)];
    const layer = convolutionLayer([6, 7], { maps: 2, patch: [3, 2], core: [1, 1], pool: [1, 1], stride: 1 });
    // The second map is the first negated, so their difference undoes the ReLU.
    const { values } = layer.forward(x, [u, v, u, la.scale(v, -1)]).output;
    const plain = tensorOf([4, 6], ([row, column]) =>
      la.sum(tensorOf([3, 2], ([i, j]) => u.values[i] * v.values[j] * x.values[7 * (row + i) + column + j]).values),
    );
    expectClose(
      plain.values.map((_, at) => values[2 * at] - values[2 * at + 1]),
      plain.values,
      1e-12,
    );
  });

  it.each(availableKernelSets())('sends a tied gradient to the first position, on the %s kernels', (kernels) => {
    useKernelSet(kernels);
    const layer = convolutionLayer([3], { maps: 1, patch: [1], core: [1], pool: [3], stride: 1 });
    const pass = layer.forward(batch(3, [3], Float64Array.of(2, 2, 2, 1, 2, 2, -1, 0, -3)), [la.identity(1)]);
    expect([...pass.backward(batch(3, [1, 1], Float64Array.of(1, 1, 1)), true).input.values]).toEqual([
      1, 0, 0, 0, 1, 0, 0, 0, 0,
    ]);
    useKernelSet(availableKernelSets()[0]);
  });
});

describe('training', () => {
  it('separates planted classes, and keeps the best epoch', async () => {
    const { x, y } = plantedClasses(new Random(3), 500, [6, 5], 4);
    const model = await fit(
      'tfnn',
      { x: sliceBatch(x, 0, 300), y: y.slice(0, 300) },
      { maxIterations: 25, tolerance: 0 },
    );
    const test = { x: sliceBatch(x, 300, 500), y: y.slice(300) };
    expect((await model.evaluate(test)).accuracy).toBeGreaterThan(0.95);
    expect(model.metrics.bestEpoch).toBe(1 + la.argMax(model.history.map(({ validationLoss }) => -validationLoss)));
    const answer = await model.predict(test);
    expect(la.sum([0, 1, 2, 3].map((label) => answer[`probability_${label}`][0]))).toBeCloseTo(1, 12);
  });

  it('halves the rate after two epochs without progress, and gives up after the patience', async () => {
    const [noise, rates] = [plantedClasses(new Random(4), 60, [6, 5], 2, 0), []];
    const { metrics, history } = await fit(
      'tfnn',
      noise,
      { patience: 5, validation: 0.3 },
      { onIteration: ({ state }) => rates.push(state.rate) },
    );
    expect(history.length).toBe(metrics.bestEpoch + 5);
    expect(rates.slice(-6).map((rate) => rate / rates.at(-6))).toEqual([1, 1, 0.5, 0.5, 0.25, 0.25]);
  });

  it('with convolutions, finds a pattern wherever it lies', async () => {
    const random = new Random(5);
    const draw = (count) => {
      const [x, y] = [normalBatch(random, count, [12, 12]), Array.from({ length: count }, (_, sample) => sample % 2)];
      y.forEach((label, sample) => {
        const corner = 144 * sample + 12 * random.integer(8) + random.integer(8);
        for (let at = 0; at < 5; at++) x.values[corner + (label ? 24 + at : 2 + 12 * at)] += 5;
      });
      return { x, y };
    };
    expect(
      (await (await fit('ctfnn', draw(200), { pool: 8, maxIterations: 15 })).evaluate(draw(200))).accuracy,
    ).toBeGreaterThan(0.95);
  });

  it('says so when it diverges', async () => {
    await expect(fit('tfnn', plantedClasses(new Random(6), 60, [6, 5], 2), { rate: 1e30 })).rejects.toThrow(
      /diverged.*--rate/,
    );
  });
});
