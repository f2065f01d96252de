import { afterAll, describe, it } from 'vitest';
import { availableKernelSets, useKernelSet } from '../../../../src/kernels/kernel-set.js';
import { add, identity } from '../../../../src/linalg/index.js';
import { directionFeatures } from '../../../../src/methods/subspace/directions/histograms.js';
import { blurred, derivative } from '../../../../src/methods/subspace/filters.js';
import { Network } from '../../../../src/methods/subspace/networks/network.js';
import { warped } from '../../../../src/methods/subspace/registration/views.js';
import { Random } from '../../../../src/random.js';
import { centered, sampleOf } from '../../../../src/samples/index.js';
import { expectClose, normalMatrix } from '../../../support/matrices.js';
import { normalBatch } from '../../../support/samples.js';

const noise = (random, shape) => sampleOf(normalBatch(random, 1, shape), 0);

const computations = {
  'pooled filters'(random) {
    const hidden = [
      { maps: 9, patch: [3, 2], core: [3, 2], pool: [3, 1], stride: 1 },
      { maps: 3, patch: [2, 3], core: [1, 3], pool: [1, 2], stride: 2 },
    ];
    const network = new Network({ input: [11, 9, 2], hidden, classes: 2 });
    const gradient = new Float64Array(network.weightCount);
    const { loss } = network.assess(
      normalBatch(random, 3, [11, 9, 2]),
      Uint32Array.of(0, 1, 1),
      network.randomWeights(random),
      gradient,
    );
    return [loss, ...gradient];
  },
  // More than one task's cells, in rows that no vector divides, and in place.
  centring(random) {
    const x = normalBatch(random, 1100, [31]);
    return centered(x, noise(random, [31]).values, x.values).values;
  },
  filters: (random) => [
    ...blurred(noise(random, [3, 13, 9]), 1.5).values,
    ...[0, 1, 2].flatMap((mode) => [...derivative(noise(random, [4, 1, 5]), mode)]),
  ],
  votes: (random) =>
    [true, false].flatMap((signed) => [
      ...directionFeatures(noise(random, [9, 11]), {
        kind: 'weighted',
        region: 'cells',
        bins: 7,
        signed,
        cell: 3,
        blur: 0,
      }),
    ]),
  warps: (random) =>
    [
      [7, 6],
      [5, 4, 6],
    ].flatMap((shape) => {
      const map = add(identity(shape.length), normalMatrix(random, shape.length, shape.length), 0.3);
      return [
        ...warped(
          noise(random, shape),
          map,
          Float64Array.from(shape, () => 2.2),
        ).values,
      ];
    }),
};

afterAll(() => useKernelSet(availableKernelSets()[0]));

describe.each(Object.entries(computations))('%s', (_, compute) => {
  const on = (kernels) => (useKernelSet(kernels, 2), compute(new Random(1)));
  it.for(availableKernelSets())('on the %s kernels agree with the reference', (kernels) =>
    expectClose(on(kernels), on('typescript'), 1e-11),
  );
});
