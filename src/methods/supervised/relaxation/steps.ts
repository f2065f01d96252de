// The passes over the samples of a block relaxation.
import { fromRows, joinColumns, scaleRows, transpose, type Matrix } from '../../../linalg/matrix.js';
import { gram, timesVector, transposeTimesVector } from '../../../linalg/products.js';
import { addScaled } from '../../../linalg/vector.js';
import { defineSampleStep, type SampleShard } from '../../../samples/shards.js';
import { asRows, batch, type Batch } from '../../../tensor/dense.js';
import { weightedSum } from '../../../tensor/mode-products.js';
import type { Factors } from '../../method.js';
import { FORMS, type Blocks } from '../forms.js';
import { perShard } from '../jobs.js';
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
  readonly place?: BlockPlace;
}

function termInputs({ views, x, memo }: SampleShard, { stacked }: Scoring): readonly Batch[] {
  if (!stacked) return views;
  const stack = (): Matrix => transpose(fromRows(views.map(({ values }) => values)));
  return [batch(x.count, [...x.shape, views.length], memo('stacked', stack).values)];
}

function targetsOf({ labels, y, first, x, memo }: SampleShard, factors: Factors, { positive }: Scoring) {
  const signs = (): Float64Array => new Float64Array(labels).map((label) => (label === positive ? 1 : -1));
  return {
    targets: positive === undefined ? y.values : memo(`signs-${positive}`, signs),
    weights: factors.weights?.subarray(first, first + x.count) ?? new Float64Array(x.count).fill(1),
  };
}

const valuesOf = (blocks: Blocks): Float64Array[] => blocks.map(({ values }) => values);

/** Each sample's score from the terms other than `skip`. */
function termScores(samples: SampleShard, scoring: Scoring, { terms }: Predictor, skip?: number): Float64Array {
  const scores = new Float64Array(samples.x.count);
  terms.forEach((blocks, term) => {
    if (term === skip) return;
    const x = termInputs(samples, scoring)[term];
    const derive = (): Float64Array => timesVector(asRows(x), FORMS[scoring.form].tensor(blocks, x.shape).values);
    addScaled(scores, 1, perShard(samples, `scores-${term}`, valuesOf(blocks), derive));
  });
  return scores;
}

/**
 * The scores, and the columns that the block, if one is named, and then the effects multiply in them. The columns are
 * kept, so that the search along a step does not read the samples again.
 */
function linearPart(
  samples: SampleShard,
  { scoring, predictor, place }: Pass,
): { design: Matrix; scores: Float64Array } {
  let design = samples.memo('ordinary-design', () => ordinaryDesign(samples.covariates));
  let point = predictor.effects;
  if (place) {
    const { term, block } = place;
    const [blocks, ordinary] = [predictor.terms[term], design];
    const held = [Float64Array.of(term, block), ...valuesOf(blocks.toSpliced(block, 1))];
    design = perShard(samples, 'design', held, () =>
      joinColumns([FORMS[scoring.form].design(termInputs(samples, scoring)[term], blocks, block), ordinary]),
    );
    point = new Float64Array(design.columns);
    point.set(blocks[block].values);
    point.set(predictor.effects, blocks[block].values.length);
  }
  return {
    design,
    scores: addScaled(timesVector(design, point), 1, termScores(samples, scoring, predictor, place?.term)),
  };
}

/** The loss, with its gradient and curvature in the block, if one is named, followed by the effects. */
export const sumBlock = defineSampleStep('sum-block', (samples, factors, pass: Pass) => {
  const { design, scores } = linearPart(samples, pass);
  const loss = lossOf(pass.scoring.loss);
  const { targets, weights } = targetsOf(samples, factors, pass.scoring);
  const slopes = new Float64Array(scores.length);
  const roots = new Float64Array(scores.length);
  let total = 0;
  for (let at = 0; at < scores.length; at++) {
    if (weights[at] === 0) continue;
    total += weights[at] * loss.value(scores[at], targets[at]);
    slopes[at] = weights[at] * loss.slope(scores[at], targets[at]);
    roots[at] = Math.sqrt(weights[at] * loss.curvature(scores[at], targets[at]));
  }
  return { loss: total, gradient: transposeTimesVector(design, slopes), curvature: gram(scaleRows(design, roots)) };
});

/** The loss at several multiples of a step, which is laid out like the gradient of `sumBlock`. */
export const sumLosses = defineSampleStep(
  'sum-losses',
  (samples, factors, pass: Pass & { step: Float64Array; lengths: readonly number[] }) => {
    const { design, scores } = linearPart(samples, pass);
    const changes = timesVector(design, pass.step);
    const loss = lossOf(pass.scoring.loss);
    const { targets, weights } = targetsOf(samples, factors, pass.scoring);
    return Float64Array.from(pass.lengths, (length) => {
      let total = 0;
      for (let at = 0; at < targets.length; at++) {
        if (weights[at] > 0) total += weights[at] * loss.value(scores[at] + length * changes[at], targets[at]);
      }
      return total;
    });
  },
);

/** For each term, the direction in which its whole tensor would lower the loss fastest. */
export const sumDescents = defineSampleStep('sum-descents', (samples, factors, { scoring, predictor }: Pass) => {
  const loss = lossOf(scoring.loss);
  const { targets, weights } = targetsOf(samples, factors, scoring);
  const pulls = linearPart(samples, { scoring, predictor }).scores.map((score, at) =>
    weights[at] > 0 ? -weights[at] * loss.slope(score, targets[at]) : 0,
  );
  return termInputs(samples, scoring).map((x) => weightedSum(x, pulls));
});

export const relaxationSteps = [sumBlock, sumLosses, sumDescents];
