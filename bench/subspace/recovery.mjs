import * as la from '../../dist/src/linalg/index.js';
import { mapOf, motionsOf } from '../../dist/src/methods/subspace/registration/motions.js';
import { Random } from '../../dist/src/random.js';
import { batchOf, learntMatrices } from '../../dist/src/samples/index.js';
import { archive, fit, mean, publicData, range, readAll, report, support } from '../decompositions/support.mjs';
import { featuresOf } from './support.mjs';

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

/** Three planted patterns with independent scores, which therefore correlate a little by chance. */
export async function umpca(runs) {
  const worst = [];
  for (const run of range(runs)) {
    const random = new Random(run);
    const scores = la.matrixOf(2000, 3, (_, pattern) => [5, 3, 2][pattern] * random.normal());
    const factors = [8, 7, 6].map((length) => support.orthonormal(random, length, 3));
    const path = archive({ x: support.withNoise(random, support.mixtures(scores, factors), 0.1) });
    const features = await featuresOf(await fit('umpca', path, { rank: 3 }), path);
    const cosines = la.timesTranspose(...[scores, features].map((side) => la.normalizeRows(la.transpose(side))));
    worst.push(Math.min(...[0, 1, 2].map((pattern) => la.largestMagnitude(la.rowOf(cosines, pattern)))));
  }
  report('the least correlation of a planted score with its feature', {
    mean: mean(worst),
    lowest: Math.min(...worst),
    'runs above 0.95': worst.filter((correlation) => correlation > 0.95).length,
  });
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
    const found = await featuresOf(model, templates);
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
