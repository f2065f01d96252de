import { describe, expect, it } from 'vitest';
import * as la from '../../../../src/linalg/index.js';
import { Random } from '../../../../src/random.js';
import { projectOnSpan } from '../../../../src/methods/subspace/registration/estimate.js';
import { mapOf, motionsOf } from '../../../../src/methods/subspace/registration/motions.js';
import { pivotOf, warped } from '../../../../src/methods/subspace/registration/views.js';
import { batchOf, tensorOf } from '../../../../src/samples/index.js';
import { expectClose, normalMatrix } from '../../../support/matrices.js';
import { blobs } from '../../../support/planted-subspaces.js';
import { fitter } from './support.js';

const fit = fitter();
const register = (reference, options) => fit('local-linear-registration', { x: reference }, options);
const image = blobs(new Random(1), [128, 128]);

/** Rows are y and columns x, so this turns x towards y. */
function turn(degrees) {
  const [cosine, sine] = [Math.cos, Math.sin].map((part) => part((degrees * Math.PI) / 180));
  return la.fromRows([
    [cosine, sine],
    [-sine, cosine],
  ]);
}

describe('local-linear-registration', () => {
  it("returns a dictionary entry's own parameters", async () => {
    const map = la.scale(turn(-24), 1.2);
    const pivot = pivotOf(image(), { centroids: true });
    const template = warped(image(), map, pivot, pivot);
    const model = await register(image(), { motions: ['rotation', 'scale'] });
    const { rotation, scale, a11, a12, a21, a22, residual } = await model.predict({ x: template });
    expectClose([rotation, scale, a11, a12, a21, a22, residual].flat(), [-24, 1.2, ...map.values, 0], 1e-6);
  });

  it('finds nothing between the reference and itself, even where it fills its frame', async () => {
    const filled = tensorOf([20, 24], ([y, x]) => 1 + x + Math.sin(y));
    const { rotation, residual } = await (await register(filled)).predict({ x: filled });
    expectClose([rotation, residual].flat(), [0, 0], 1e-12);
  });

  it('projects on the span of the neighbours, which is never farther than the first of them', () => {
    const rows = normalMatrix(new Random(2), 3, 20);
    const [target, first, second] = [0, 1, 2].map((row) => la.rowOf(rows, row));
    const projection = projectOnSpan(target, [first, second, la.addScaled(first.slice(), 2, second)]);
    const span = la.fromColumns([first, second]);
    expectClose(projection, la.timesVector(la.multiply(span, la.pseudoInverse(span)), target));
    expect(la.squaredDistance(target, projection)).toBeLessThanOrEqual(la.squaredDistance(target, first));
  });

  it.each(['pixels', 'paths'])(
    'finds rotations of 1 to 6 degrees between entries 12 apart, in one pass over %s',
    async (equations) => {
      const angles = [1, 2, 3, 4, 5, 6].flatMap((angle) => [angle, -angle]);
      const model = await register(image(), { refinements: 0, equations });
      expectClose(
        (await model.predict({ x: batchOf(angles.map((angle) => image(turn(angle)))) })).prediction,
        angles,
        0.99,
      );
    },
  );

  it('finds a rotation, two scales and a shift together, and moves the template back', async () => {
    const map = la.multiply(
      turn(17),
      la.fromRows([
        [1.27, 0],
        [0, 1.09],
      ]),
    );
    const [template, model] = [
      { x: image(map, [4, -3.5]) },
      await register(image(), {
        motions: ['rotation', 'scale-x', 'scale-y'],
        angles: [0, 24, 12],
        scales: [1, 1.4, 0.2],
      }),
    ];
    const [rotation, ...scales] = (await model.transform(template)).values;
    expect(rotation).toBeCloseTo(17, 0);
    expectClose(scales, [1.09, 1.27], 0.005);
    expectClose((await model.reconstruct(template)).values, image().values, 0.02);
    const { shift1, shift2 } = await model.predict({ x: image(undefined, [4, -3.5]) });
    expectClose([shift1, shift2].flat(), [4, -3.5], 0.05);
  });

  it('warns once of templates that lie beyond the dictionary', async () => {
    const { abilities } = await register(image(), { angles: [-12, 12, 12] });
    const [path, notes] = [fit.save({ x: batchOf([16, -25, 25].map((angle) => image(turn(angle)))) }), []];
    for await (const { columns } of abilities.predict({ path }, (note) => notes.push(note)))
      expect(columns[0].length).toBe(3);
    expect(notes).toEqual([expect.stringMatching(/rotation of sample 1 lies beyond.*--angles/)]);
  });

  it('finds a shear', async () => {
    const model = await register(image(), { motions: ['shear-xy'] });
    expect(
      (
        await model.transform({
          x: image(
            la.fromRows([
              [1, 0],
              [0.13, 1],
            ]),
          ),
        })
      ).values[0],
    ).toBeCloseTo(0.13, 2);
  });

  it('finds three small rotations of a volume in one pass', async () => {
    const [volume, angles] = [blobs(new Random(3), [32, 32, 32]), [2.5, -3, 1.5]];
    const template = volume(
      mapOf(
        motionsOf(['rotation'], 3),
        angles.map((angle) => (angle * Math.PI) / 180),
      ),
    );
    const model = await register(volume(), { angles: [-7, 7, 7], refinements: 0 });
    expectClose((await model.transform({ x: template })).values, angles, 1);
  });
});
