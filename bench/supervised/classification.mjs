import { Random } from '../../dist/src/random.js';
import { archive, fit, publicData, readAll, report, support } from '../decompositions/support.mjs';
import { randomSplit, split } from '../subspace/splits.mjs';
import { effortOf, evaluate, reportMeans } from './support.mjs';

export async function dctSvm(runs) {
  for (const [length, count, fixFirstRows] of [
    [20, 200],
    [20, 400],
    [20, 1000],
    [50, 1000],
    [20, 1000, true],
  ]) {
    await reportMeans(
      `dct-svm, p ${length}, n ${count}${fixFirstRows ? ', first rows fixed' : ''}`,
      runs,
      async (seed) => {
        const draw = support.dctExample(new Random(seed), length);
        const model = await fit('dct-svm', archive(draw(count)), { fixFirstRows });
        return { error: 100 * (1 - (await evaluate(model, archive(draw(2000)))).accuracy), ...effortOf(model) };
      },
    );
  }
}

async function compare(data, sides, cases) {
  const [training, test] = sides.map(archive);
  for (const [name, options] of cases) {
    const model = await fit(name, training, options);
    const accuracy = 100 * (await evaluate(model, test)).accuracy;
    report(`${name} ${JSON.stringify(options)}, ${data}`, { accuracy, ...effortOf(model) });
  }
}

/** Samples of one mode make any of the machines the ordinary SVM. */
const ordinary = (cells) => ['rank1-stm', { reshape: [cells] }];

export async function orl() {
  const reshape = [8, 4, 8, 4];
  await compare('ORL', randomSplit(await readAll(publicData('orl-faces-32x32.npz')), 8, 1), [
    ordinary(1024),
    ['rank1-stm', {}],
    ['cp-stm', {}],
    ['tucker-stm', { reshape, rank: 4 }],
    ['tt-stm', { reshape, rank: 4 }],
    ['kernel-tt-stm', {}],
    ['dusk', {}],
    ['cp-logistic', {}],
  ]);
}

export async function mnist() {
  const reshape = [7, 4, 7, 4];
  await compare(
    'MNIST',
    split(await readAll(publicData('mnist-10k.npz')), (sample) => sample % 5 > 0),
    [
      ordinary(784),
      ['rank1-stm', {}],
      ['tucker-stm', { reshape, rank: 4 }],
      ['tt-stm', { reshape, rank: [5, 5, 4] }],
      ['cp-logistic', {}],
    ],
  );
}
