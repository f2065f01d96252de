import { describe, expect, it } from 'vitest';
import { Random } from '../../../../src/random.js';
import { batchOf, sampleOf, tensorOf } from '../../../../src/samples/index.js';
import { expectClose } from '../../../support/matrices.js';
import { normalBatch } from '../../../support/samples.js';
import { fitter } from './support.js';

const fit = fitter();
const featuresOf = async (image, options) =>
  (await (await fit('directional-distribution', { x: batchOf([image]) }, options)).transform()).values;
const noise = sampleOf(normalBatch(new Random(1), 1, [128, 64]), 0);
const radians = (degrees) => (degrees * Math.PI) / 180;
const ramp = (degrees) =>
  tensorOf([16, 16], ([y, x]) => x * Math.cos(radians(degrees)) + y * Math.sin(radians(degrees)));
const KINDS = [
  { kind: 'hog' },
  ...['simple', 'weighted', 'dominant'].flatMap((kind) =>
    ['cells', 'blocks', 'global'].map((region) => ({ kind, region })),
  ),
];

describe('directional-distribution', () => {
  it.each([
    [1152, { region: 'cells' }],
    [945, { region: 'blocks' }],
    [3780, { kind: 'hog' }],
  ])('has %d features for 128 × 64 pixels, and twice that with 18 bins', async (length, options) => {
    expect((await featuresOf(noise, options)).length).toBe(length);
    expect((await featuresOf(noise, { ...options, bins: 18 })).length).toBe(2 * length);
  });

  it.each(KINDS)('ignores brightness and contrast, even with ties and flat parts: %o', async (options) => {
    const image = tensorOf([32, 32], ([y, x]) => (x < 14 ? 1 : Math.round(noise.values[32 * y + x])));
    const brighter = { ...image, values: image.values.map((level) => 0.37 * level + 11.1) };
    for (const blur of [0, 1])
      expectClose(
        await featuresOf(brighter, { ...options, blur }),
        await featuresOf(image, { ...options, blur }),
        1e-9,
      );
  });

  it('puts a ramp in one bin, and a half turn moves every bin by 9', async () => {
    expectClose(await featuresOf(ramp(243), { region: 'global' }), new Float64Array(18).with(12, 1), 1e-12);
    expectClose(
      await featuresOf(ramp(243), { region: 'global', signed: false }),
      new Float64Array(9).with(3, 1),
      1e-12,
    );
    const [upright, turned] = [
      await featuresOf(noise, { region: 'global' }),
      await featuresOf({ ...noise, values: noise.values.toReversed() }, { region: 'global' }),
    ];
    expectClose(
      turned,
      upright.map((_, bin) => upright[(bin + 9) % 18]),
      1e-12,
    );
  });

  it('counts, weighs, or keeps only the strongest direction', async () => {
    // Two columns rise by 3, one falls by 1, and the one between them averages to a rise of 1.
    const image = tensorOf([4, 4], ([, x]) => [0, 3, 6, 5][x]);
    const shares = async (kind) => [...(await featuresOf(image, { kind, cell: 4, bins: 2, signed: true }))];
    expect([await shares('simple'), await shares('weighted'), await shares('dominant')]).toEqual([
      [0.75, 0.25],
      [0.875, 0.125],
      [1, 0],
    ]);
  });

  it('measures around the circle, and accepts what is near the medoid', async () => {
    const training = { x: batchOf([-20, -20, 0, 20, 40].map(ramp)) };
    const query = { x: batchOf([340, 60, 180].map(ramp)), y: [1, 1, 0] };
    const model = await fit('directional-distribution', training, { region: 'global', shards: 2 });
    expect(model.metrics.medoid).toBe(2);
    const { distance, prediction } = await model.predict(query);
    expectClose(distance, [Math.PI / 9, Math.PI / 3, Math.PI], 1e-12);
    expect(prediction).toEqual([1, 0, 0]);
    expect((await model.evaluate(query)).accuracy).toBe(2 / 3);
    expect(
      (await (await fit('directional-distribution', training, { region: 'global', percent: 50 })).predict(query))
        .prediction,
    ).toEqual([1, 1, 0]);
    expect(
      (await (await fit('directional-distribution', training, { region: 'global', threshold: 0.1 })).predict(query))
        .prediction,
    ).toEqual([0, 0, 0]);
  });
});
