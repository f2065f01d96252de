import { dot, norm, scaled, squaredDistance } from '../../dist/src/linalg/index.js';
import { Random } from '../../dist/src/random.js';
import { fit, support } from '../decompositions/support.mjs';
import { archive, effortOf, evaluate, reportMeans } from './support.mjs';

const { cauchy, linearSamples, picture, relativeError } = support;

/** The 64 × 64 design of the CP and quantile papers. */
export function shapeDesign(seed, name, count, noise, effects = [1, 1, 1, 1, 1]) {
  const [random, truth] = [new Random(seed), picture(name, 64)];
  const arrays = linearSamples(random, count, truth, (score) => score + noise(random, truth), effects);
  return { truth, path: archive(arrays) };
}

export const unitNoise = (random) => random.normal();
export const RISING = [1, 2, 3, 4, 5];

/** A third of the signal's deviation. */
const thirdOf = ({ values }) => Math.hypot(norm(values), ...RISING) / 3;
export const thirdOfSignal = (random, truth) => random.normal() * thirdOf(truth);

const rmse = ({ arrays }, { values }) => Math.sqrt(squaredDistance(arrays.coefficients.values, values) / values.length);

export async function glm(plan) {
  for (const name of ['square', 't', 'cross', 'disk', 'triangle', 'star']) {
    await reportMeans(`cp-glm, ${name}`, plan, async (seed) => {
      const { truth, path } = shapeDesign(seed, name, 1000, unitNoise);
      const model = await fit('cp-glm', path, ['square', 't', 'cross'].includes(name) ? {} : { rank: 3 });
      const error = relativeError(model.arrays.coefficients, truth);
      return { error, parameters: model.parameterCount, ...effortOf(model) };
    });
  }
}

export async function sparseGlm(plan) {
  for (const name of ['disk', 'triangle', 'star']) {
    for (const lambda of [0, 100, 1000, undefined]) {
      await reportMeans(`sparse-cp-glm, ${name}, lambda ${lambda ?? 'chosen'}`, plan, async (seed) => {
        const { truth, path } = shapeDesign(seed, name, 500, unitNoise);
        const model = await fit('sparse-cp-glm', path, { rank: 3, lambda });
        return { error: relativeError(model.arrays.coefficients, truth), ...effortOf(model) };
      });
    }
  }
}

/** The thesis's least squares errs alike under both noises, so its Cauchy draws must have been scaled to the same deviation. */
function scaledCauchy(count) {
  let draws = [];
  return (random, truth) => {
    if (draws.length === 0) {
      const raw = Float64Array.from({ length: count }, () => cauchy(random));
      draws = Array.from(scaled(raw, (thirdOf(truth) * Math.sqrt(count)) / norm(raw)));
    }
    return draws.pop();
  };
}

export async function quantile(plan) {
  const noises = { Gaussian: thirdOfSignal, 'scaled Cauchy': scaledCauchy(2000), 'standard Cauchy': cauchy };
  for (const [name, rank] of Object.entries({ square: 1, t: 2 })) {
    for (const [kind, noise] of Object.entries(noises)) {
      await reportMeans(`tucker-quantile, ${name}, ${kind}`, plan, async (seed) => {
        const { truth, path } = shapeDesign(seed, name, 2000, noise, RISING);
        const model = await fit('tucker-quantile', path, { rank });
        const squares = await fit('cp-glm', path, { rank });
        return { rmse: rmse(model, truth), 'cp-glm': rmse(squares, truth), ...effortOf(model) };
      });
    }
  }
}

export async function penalized(plan) {
  for (const options of [{ lambda: 0 }, { penalty: 'lasso' }, { penalty: 'fused' }]) {
    await reportMeans(`penalized-tucker-quantile, T, ${options.penalty ?? 'no penalty'}`, plan, async (seed) => {
      const { truth, path } = shapeDesign(seed, 't', 2000, thirdOfSignal, RISING);
      const model = await fit('penalized-tucker-quantile', path, { rank: 3, ...options });
      return { rmse: rmse(model, truth), ...effortOf(model) };
    });
  }
}

/** A T and another shape, at a signal-to-noise ratio of 5. */
export function twoShapes(seed, other) {
  const [random, truths] = [new Random(seed), [picture('t', 64), picture(other, 64)]];
  const noise = Math.hypot(...truths.map(({ values }) => norm(values))) / 5;
  return { truths, path: archive(linearSamples(random, 1000, truths, (score) => score + noise * random.normal())) };
}

export async function multi(plan) {
  for (const other of ['t', 'mirroredT', 'triangle']) {
    for (const factors of ['shared', 'separate']) {
      await reportMeans(`multi-tucker-quantile, T and ${other}, ${factors}`, plan, async (seed) => {
        const { truths, path } = twoShapes(seed, other);
        const model = await fit('multi-tucker-quantile', path, { rank: 2, factors });
        const errorOf = (view) => relativeError(model.arrays[`x${view + 1}-coefficients`], truths[view]);
        return { first: errorOf(0), second: errorOf(1), ...effortOf(model) };
      });
    }
  }
}

export async function oscar(plan) {
  for (const name of ['oscar-imobt', 'oscar-sro']) {
    await reportMeans(`${name}, 50 × 50 × 10 to 5 × 5`, plan, async (seed) => {
      const { draw } = support.orthogonalComponents(new Random(seed), [50, 50, 10], [5, 5], 2, [1, 1]);
      const model = await fit(name, archive(draw(2000)), { rank: 2, blocks: 2 });
      const test = draw(200);
      const variance = dot(test.y.values, test.y.values) / test.y.values.length;
      return { rSquared: 1 - (await evaluate(model, archive(test))).rmse ** 2 / variance, ...effortOf(model) };
    });
  }
}

export async function additive(plan) {
  for (const penalty of ['mcp', 'scad', 'lasso']) {
    await reportMeans(`sparse-tucker-additive, ${penalty}`, plan, async (seed) => {
      const path = archive(support.additiveScenario(new Random(seed), 500, 100, 20, 10));
      const model = await fit('sparse-tucker-additive', path, { penalty });
      const found = model.arrays['effect-sizes'].values.subarray(0, 20).filter((size) => size > 0).length;
      const wrong = model.selected - found;
      const matthews =
        (found * (80 - wrong) - wrong * (20 - found)) / Math.sqrt(model.selected * 20 * 80 * (100 - model.selected));
      return { found, wrong, matthews, trueRanks: +(model.arrays.core.shape.join() === '2,2,2'), ...effortOf(model) };
    });
  }
}

/** One chain, as in the paper. */
export async function gibbs(plan) {
  for (const scattered of [false, true]) {
    await reportMeans(`symmetric-response-gibbs, simulation ${1 + scattered}`, plan, async (seed) => {
      const planted = support.networks(new Random(seed), 70, 30, { scattered });
      const model = await fit('symmetric-response-gibbs', archive(planted.arrays), { chains: 1 });
      return { ...support.networkScores(model, planted), largestRHat: model.largestRHat, seconds: model.seconds };
    });
  }
}
