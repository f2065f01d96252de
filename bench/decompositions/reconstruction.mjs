import * as la from '../../dist/src/linalg/index.js';
import { reconstruction } from '../../dist/src/methods/decompositions/legendre/abilities.js';
import { Random } from '../../dist/src/random.js';
import { asRows, learntMatrices, learntMatrix, tensor, tensorOf } from '../../dist/src/samples/index.js';
import { directParafac2, nonNegativeCp, nonNegativeTucker } from './baselines.mjs';
import { archive, fit, mean, publicData, range, readAll, report, support } from './support.mjs';

const rmse = (a, b) => Math.sqrt(la.squaredDistance(a, b) / a.length);

/** The baselines get the largest rank whose parameters are no more than Legendre's. */
async function besideBaselines(title, x, options) {
  const model = await fit('legendre', archive({ x }), options);
  const side = la.sum(x.shape);
  const tuckerRank = range(20).findLast((rank) => rank * side + rank ** 3 <= model.basisCells);
  const fitted = reconstruction(model);
  report(title, {
    parameters: model.basisCells,
    legendre: rmse(options.skipZeros ? fitted.map((value, at) => x.values[at] && value) : fitted, x.values),
    cp: rmse(nonNegativeCp(x, Math.floor(model.basisCells / side)).values, x.values),
    tucker: rmse(nonNegativeTucker(x, [tuckerRank, tuckerRank, tuckerRank]).values, x.values),
    steps: model.iterations,
    seconds: model.seconds,
  });
}

export async function legendre() {
  const random = new Random(1);
  const cube = archive({ x: tensorOf([20, 20, 20], () => random.uniform()) });
  for (const options of [{}, { solver: 'gradient', maxIterations: 20 }]) {
    const { history, seconds } = await fit('legendre', cube, { basis: ['largest'], rank: 20, ...options });
    report(`legendre, random cube, ${options.solver ?? 'natural'}`, {
      steps: history.length,
      gradient: history.at(-1).gradient,
      seconds,
    });
  }
  const stack = ({ x }, samples) => tensor([samples.length, ...x.shape], la.selectRows(asRows(x), samples).values);
  const faces = await readAll(publicData('orl-faces-112x92.npz'));
  const people = stack(
    faces,
    range(20).map((person) => faces.labels.indexOf(person - 1)),
  );
  for (const size of [10, 20, 30])
    await besideBaselines('legendre, 20 ORL faces', people, {
      basis: ['marginals', 'grid', 'largest'],
      rank: size,
      grid: size,
    });
  const digits = await readAll(publicData('mnist-10k.npz'));
  for (const digit of [0, 4, 9]) {
    const images = stack(
      digits,
      [...digits.labels.keys()].filter((sample) => digits.labels[sample] === digit).slice(0, 500),
    );
    await besideBaselines(`legendre, 500 MNIST ${digit}s`, images, { basis: ['largest'], rank: 4, skipZeros: true });
  }
}

function denoisedSlices(model) {
  const [[rows, core, weights], rotations] = [learntMatrices(model), learntMatrix(model, 'rotations')];
  let end = 0;
  return Array.from(model.arrays.widths.values, (width, slice) =>
    la.timesTranspose(
      la.scaleColumns(rows, la.rowOf(weights, slice)),
      la.multiply(la.sliceRows(rotations, end, (end += width)), core),
    ),
  );
}

export async function ebParafac2(runs) {
  const widths = range(30).map((slice) => (slice <= 20 ? 30 : 40));
  const settings = [
    [6, 15, 20, true],
    [6, 15, 20, false],
    [6, 5, runs, true],
    ...[21, 24, 27].map((rank) => [rank, 15, runs, true]),
  ];
  for (const [rank, decibels, seeds, screen] of settings) {
    const results = [];
    for (const seed of range(seeds)) {
      const { arrays, noisy, clean, noiseVariance } = support.plantedSlices(
        new Random(seed),
        30,
        widths,
        rank,
        decibels,
      );
      const model = await fit('eb-parafac2', archive(arrays), { screen, maxIterations: 300 });
      const error = (slices) => rmse(la.joinColumns(slices).values, la.joinColumns(clean).values);
      const overDirect = error(denoisedSlices(model)) / error(directParafac2(noisy, rank));
      results.push({
        rank: model.rank,
        overDirect,
        noise: model.noiseVariance / noiseVariance,
        seconds: model.seconds,
      });
    }
    const average = (name) => mean(results.map((result) => result[name]));
    report(`eb-parafac2, rank ${rank}, ${decibels} dB${screen ? '' : ', no screen'}`, {
      ranks: results.map((result) => result.rank).join(' '),
      'RMSE over direct fitting': average('overDirect'),
      'noise over planted': average('noise'),
      seconds: average('seconds'),
    });
  }
}
