import { Random } from '../../dist/src/random.js';
import { fit, publicData, readAll, support } from '../decompositions/support.mjs';
import { randomSplit, split } from '../subspace/support.mjs';
import { archive, effortOf, evaluate, reportMeans } from './support.mjs';

export async function dctSvm(plan) {
  for (const [length, count, fixFirstRows] of [
    [20, 200],
    [20, 400],
    [20, 1000],
    [50, 1000],
    [20, 1000, true],
  ]) {
    await reportMeans(
      `dct-svm, p ${length}, n ${count}${fixFirstRows ? ', first rows fixed' : ''}`,
      plan,
      async (seed) => {
        const draw = support.dctExample(new Random(seed), length);
        const model = await fit('dct-svm', archive(draw(count)), { fixFirstRows });
        return { error: 100 * (1 - (await evaluate(model, archive(draw(2000)))).accuracy), ...effortOf(model) };
      },
    );
  }
}

/** Samples of one mode make any of the machines the ordinary SVM. */
const ordinary = (cells) => ['rank1-stm', { reshape: [cells] }];

async function compare(data, plan, splitOf, cases) {
  for (const [name, options] of cases) {
    await reportMeans(`${name} ${JSON.stringify(options)}, ${data}`, plan, async (seed) => {
      const [training, test] = splitOf(seed).map(archive);
      const model = await fit(name, training, options);
      return { accuracy: 100 * (await evaluate(model, test)).accuracy, ...effortOf(model) };
    });
  }
}

export async function orl(plan) {
  const [faces, reshape] = [await readAll(publicData('orl-faces-32x32.npz')), [8, 4, 8, 4]];
  await compare('ORL', plan, (seed) => randomSplit(faces, 8, seed), [
    ordinary(1024),
    ['rank1-stm', {}],
    ['cp-stm', {}],
    ['tucker-stm', { reshape, rank: 4 }],
    ['tt-stm', { reshape, rank: 4 }],
    ['kernel-tt-stm', {}],
    ['dusk', {}],
    ['rank1-logistic', {}],
    ['cp-logistic', {}],
  ]);
}

/** Each run holds out another fifth. */
export async function mnist(plan) {
  const [digits, reshape] = [await readAll(publicData('mnist-10k.npz')), [7, 4, 7, 4]];
  await compare(
    'MNIST',
    { ...plan, runs: Math.min(plan.runs, 5) },
    (run) => split(digits, (sample) => sample % 5 !== run - 1),
    [
      ordinary(784),
      ['rank1-stm', {}],
      ['tucker-stm', { reshape, rank: 4 }],
      ['tt-stm', { reshape, rank: [5, 5, 4] }],
      ['rank1-logistic', {}],
      ['cp-logistic', {}],
    ],
  );
}
