import * as la from '../../dist/src/linalg/index.js';
import { mapOf, motionsOf } from '../../dist/src/methods/subspace/registration/motions.js';
import { Random } from '../../dist/src/random.js';
import { batchOf, learntMatrices } from '../../dist/src/samples/index.js';
import { archive, fit, mean, publicData, range, readAll, report, support } from '../decompositions/support.mjs';

const ARC_LENGTHS = { 0: 0.69, 10: 0.04, 20: 1.17e-2, 50: 3.58e-4, 100: 1.16e-6 };

export async function prota(runs) {
  for (const [decibels, paper] of Object.entries(ARC_LENGTHS)) {
    const [ours, tucker] = [[], []];
    for (const run of range(runs)) {
      const { x, basis } = support.rankOneMixtures(new Random(run), Number(decibels));
      const path = archive({ x });
      const model = await fit('prota', path, { rank: 8, starts: 10, maxIterations: 30, shards: 1 });
      ours.push(support.arcLength(basis, la.khatriRao(...learntMatrices(model))));
      tucker.push(
        support.arcLength(
          basis,
          la.kronecker(...learntMatrices(await fit('mpca', path, { rank: 2, maxIterations: 3 }))),
        ),
      );
    }
    report(`arc length at ${decibels} dB`, { prota: mean(ours), worst: Math.max(...ours), paper, mpca: mean(tucker) });
  }
}

export async function projections(runs) {
  const path = archive({ x: (await readAll(publicData('orl-faces-112x92.npz'))).x });
  for (const flatten of [false, true]) {
    const found = [];
    for (const seed of range(runs))
      found.push((await fit('tensor-random-projection', path, { rank: 32, flatten, seed })).distortion);
    report(`ORL to ${flatten ? '1024' : '32 × 32'}`, { 'distortion %': 100 * mean(found) });
  }
}

async function angleErrors(title, shape, angles, options) {
  const [image, motions] = [support.blobs(new Random(1), shape), motionsOf(['rotation'], shape.length)];
  const templates = archive({
    x: batchOf(
      angles.map((own) =>
        image(
          mapOf(
            motions,
            own.map((angle) => (angle * Math.PI) / 180),
          ),
        ),
      ),
    ),
  });
  for (const settings of [{ refinements: 0 }, { refinements: 0, equations: 'paths' }, {}]) {
    const model = await fit('local-linear-registration', archive({ x: image() }), { ...options, ...settings });
    const found = la.stackRows(
      (await model.answer('transform', templates)).map(({ columns }) => la.fromColumns(columns)),
    );
    const errors = angles.flat().map((angle, at) => Math.abs(found.values[at] - angle));
    report(`${title} ${JSON.stringify(settings)}`, { 'mean error': mean(errors), worst: Math.max(...errors) });
  }
}

export async function registration(runs) {
  const random = new Random(2);
  await angleErrors(
    'image',
    [128, 128],
    range(6).flatMap((angle) => [[angle], [-angle]]),
    {},
  );
  await angleErrors(
    'volume',
    [48, 48, 48],
    range(runs).map(() => range(3).map(() => 6 * random.uniform() - 3)),
    { angles: [-7, 7, 7] },
  );
}
