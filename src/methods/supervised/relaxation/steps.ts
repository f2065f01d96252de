// The passes over the samples of a block relaxation.
import { addScaled, fromColumns, gram, joinColumns, multiply, scaleRows } from '../../../linalg/index.js';
import { timesVector, transpose, transposeTimesVector, fromRows, type Matrix } from '../../../linalg/index.js';
import { asRows, batch, defineSampleStep, weightedSum, type Batch, type SampleShard } from '../../../samples/index.js';
import type { Factors } from '../../method.js';
import { FORMS, type Blocks } from '../forms.js';
import { ordinaryDesign } from '../linear-model.js';
import { lossOf, type LossChoice } from '../losses.js';

/** A score is effects · (1, covariates) plus, for each term, ⟨its view of the sample, its tensor⟩. */
export interface Predictor {
  readonly terms: readonly Blocks[];
  readonly effects: Float64Array;
}

/** What a worker needs to know of a problem. The factor `weights`, where there is one, weighs each sample. */
export interface Scoring {
  readonly form: 'cp' | 'tucker';
  readonly loss: LossChoice;
  /** The class whose target is +1, if the targets are classes. */
  readonly positive?: number;
  /** Whether the views are one term, stacked on a new last mode. */
  readonly stacked?: boolean;
}

export interface BlockPlace {
  readonly term: number;
  readonly block: number;
}

interface Pass {
  readonly scoring: Scoring;
  readonly predictor: Predictor;
}

function termInputs({ views, x, memo }: SampleShard, { stacked }: Scoring): readonly Batch[] {
  if (!stacked) return views;
  const stack = (): Matrix => transpose(fromRows(views.map(({ values }) => values)));
  return [batch(x.count, [...x.shape, views.length], memo('stacked', stack).values)];
}

function targetsOf({ labels, y, first, x }: SampleShard, factors: Factors, { positive }: Scoring) {
  const targets =
    positive === undefined ? y.values : new Float64Array(labels).map((label) => (label === positive ? 1 : -1));
  return { targets, weights: factors.weights?.subarray(first, first + x.count) ?? new Float64Array(x.count).fill(1) };
}

/** Samples × predictors, without the term `skip`. */
function scoresOf(samples: SampleShard, scoring: Scoring, predictors: readonly Predictor[], skip = -1): Matrix {
  const scores = multiply(ordinaryDesign(samples.covariates), fromColumns(predictors.map(({ effects }) => effects)));
  termInputs(samples, scoring).forEach((x, term) => {
    if (term === skip || term >= predictors[0].terms.length) return;
    const tensors = predictors.map(({ terms }) => FORMS[scoring.form].tensor(terms[term], x.shape).values);
    addScaled(scores.values, 1, multiply(asRows(x), fromColumns(tensors)).values);
  });
  return scores;
}

/** The loss, with its gradient and curvature in one block, if one is named, followed by the effects. */
export const sumBlock = defineSampleStep('sum-block', (samples, factors, args: Pass & { place?: BlockPlace }) => {
  const { scoring, predictor, place } = args;
  const scores = scoresOf(samples, scoring, [predictor], place?.term).values;
  let design = ordinaryDesign(samples.covariates);
  if (place) {
    const blocks = predictor.terms[place.term];
    const own = FORMS[scoring.form].design(termInputs(samples, scoring)[place.term], blocks, place.block);
    addScaled(scores, 1, timesVector(own, blocks[place.block].values));
    design = joinColumns([own, design]);
  }
  const [loss, { targets, weights }] = [lossOf(scoring.loss), targetsOf(samples, factors, scoring)];
  const [slopes, roots] = [new Float64Array(scores.length), new Float64Array(scores.length)];
  let total = 0;
  for (let at = 0; at < scores.length; at++) {
    if (weights[at] === 0) continue;
    total += weights[at] * loss.value(scores[at], targets[at]);
    slopes[at] = weights[at] * loss.slope(scores[at], targets[at]);
    roots[at] = Math.sqrt(weights[at] * loss.curvature(scores[at], targets[at]));
  }
  return { loss: total, gradient: transposeTimesVector(design, slopes), curvature: gram(scaleRows(design, roots)) };
});

/** The loss at several points on the line from one predictor (0) to another (1). They differ in one block at most. */
export const sumLosses = defineSampleStep(
  'sum-losses',
  (samples, factors, { scoring, predictor, to, lengths }: Pass & { to: Predictor; lengths: readonly number[] }) => {
    const ends = scoresOf(samples, scoring, [predictor, to]).values;
    const [loss, { targets, weights }] = [lossOf(scoring.loss), targetsOf(samples, factors, scoring)];
    return Float64Array.from(lengths, (length) => {
      let total = 0;
      for (let at = 0; at < targets.length; at++) {
        const score = ends[2 * at] + length * (ends[2 * at + 1] - ends[2 * at]);
        if (weights[at] > 0) total += weights[at] * loss.value(score, targets[at]);
      }
      return total;
    });
  },
);

/** For each term, the direction in which its whole tensor would lower the loss fastest. */
export const sumDescents = defineSampleStep('sum-descents', (samples, factors, { scoring, predictor }: Pass) => {
  const [loss, { targets, weights }] = [lossOf(scoring.loss), targetsOf(samples, factors, scoring)];
  const pulls = scoresOf(samples, scoring, [predictor]).values.map((score, at) =>
    weights[at] > 0 ? -weights[at] * loss.slope(score, targets[at]) : 0,
  );
  return termInputs(samples, scoring).map((x) => weightedSum(x, pulls));
});

export const relaxationSteps = [sumBlock, sumLosses, sumDescents];
