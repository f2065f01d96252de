import { matrixOf, rowOf, scaleRows, type Matrix } from '../../../linalg/matrix.js';
import { sum } from '../../../linalg/vector.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import { argMaxRows, sampleAbilities, type SampleParameters } from '../../../samples/abilities.js';
import { linearScores, linearSections } from '../linear-model.js';
import { sigmoid, type LossChoice } from '../losses.js';
import { range } from '../search.js';

/** The class that each machine looks for. */
export const positivesOf = (classes: number): number[] => (classes === 2 ? [1] : range(classes));

function classProbabilities(scores: Matrix): Matrix {
  if (scores.columns === 1)
    return matrixOf(scores.rows, 2, (sample, label) => sigmoid((2 * label - 1) * scores.values[sample]));
  // Far below zero the sigmoid is the exponential, so a row that is all that low may be lifted before it underflows.
  const lifts = range(scores.rows).map((sample) => Math.max(0, -40 - Math.max(...rowOf(scores, sample))));
  const chances = matrixOf(scores.rows, scores.columns, (sample, at) =>
    sigmoid(rowOf(scores, sample)[at] + lifts[sample]),
  );
  return scaleRows(
    chances,
    range(scores.rows).map((sample) => 1 / sum(rowOf(chances, sample))),
  );
}

export function cpAbilities(model: ModelData, { name }: LossChoice): Abilities {
  const { classes } = (model.parameters as SampleParameters).schema;
  const scores = linearScores(model);
  const nameOf = (machine: number): string =>
    classes.length > 0 ? `class ${classes[positivesOf(classes.length)[machine]]}` : 'effect';
  const likeliest = (all: Matrix): ArrayLike<number> =>
    all.columns === 1 ? all.values.map((score) => +(score > 0)) : argMaxRows(all);
  return {
    ...sampleAbilities(model, {
      transform: scores,
      ...(classes.length > 0
        ? { classify: (samples) => likeliest(scores(samples)) }
        : { regress: (samples) => scores(samples).values.map(name === 'poisson' ? Math.exp : Number) }),
      ...(name === 'logistic' && { probabilities: (samples) => classProbabilities(scores(samples)) }),
    }),
    describe: () => linearSections(model, nameOf),
  };
}
