// The two rounds of one evaluation: the sums for the head, then the gradients with that head.
import { columnSums, joinColumns, sliceColumns, subtract, type Matrix } from '../../../linalg/matrix.js';
import { gram, multiply, timesTranspose, transposeTimes } from '../../../linalg/products.js';
import { addScaled, argMax, dot } from '../../../linalg/vector.js';
import { defineSampleStep, type SampleShard } from '../../../samples/shards.js';
import { asRows, batch, centered, sizeOf, tensor, type Batch } from '../../../tensor/dense.js';
import { expand, modeCross, project, type ModeFactors } from '../../../tensor/mode-products.js';
import type { Factors } from '../../method.js';
import type { Blocks } from '../forms.js';
import { perShard } from '../jobs.js';

/** A sample is projected on each mode's blocks side by side. Each component then selects from that core. */
export interface Subspaces {
  readonly bases: Blocks;
  /** For each component and mode, the basis's columns × the component's rank. */
  readonly selectors: readonly Blocks[];
}

export const featuresOf = (core: Batch, selectors: readonly Blocks[]): Matrix =>
  joinColumns(selectors.map((selector) => asRows(project(core, selector))));

/** Cuts rows of features into a batch of cores for each component. */
export function componentParts(all: Matrix, selectors: readonly Blocks[]): Batch[] {
  let first = 0;
  return selectors.map((selector) => {
    const shape = selector.map(({ columns }) => columns);
    return batch(all.rows, shape, sliceColumns(all, first, (first += sizeOf(shape))).values);
  });
}

/** From cores of the components to one core of all the blocks. */
export const joinedCore = (parts: readonly Batch[], selectors: readonly Blocks[]): Batch =>
  parts
    .map((part, at) => expand(part, selectors[at]))
    .reduce((total, part) => ({ ...total, values: addScaled(total.values, 1, part.values) }));

const centeredCore = (core: Batch, { x }: SampleShard, factors: Factors, bases: Blocks): Batch =>
  centered(core, project(tensor(x.shape, factors.mean as Float64Array), bases).values);

const centeredTargets = ({ y }: SampleShard, factors: Factors): Matrix =>
  asRows(centered(y, factors.targetMean as Float64Array));

export const sumTargets = defineSampleStep('sum-targets', ({ y }) => columnSums(asRows(y)));

/** The covariance between a sketch of the targets and the samples. */
export const sumCovariance = defineSampleStep('sum-covariance', (samples, factors, sketch: Matrix) => {
  const targets = centeredTargets(samples, factors);
  return {
    covariance: transposeTimes(multiply(targets, sketch), asRows(samples.x)),
    squares: dot(targets.values, targets.values),
  };
});

/** The samples projected in their longest mode. That is most of the work, and it serves both rounds and all other modes. */
function shortened(samples: SampleShard, bases: Blocks): { longest: number; x: Batch; others: ModeFactors } {
  const longest = argMax(samples.x.shape);
  const only = bases.map((basis, mode) => (mode === longest ? basis : null));
  const x = perShard(samples, 'shortened', [bases[longest].values], () => project(samples.x, only));
  return { longest, x, others: bases.map((basis, mode) => (mode === longest ? null : basis)) };
}

export const sumHead = defineSampleStep('sum-head', (samples, factors, { bases, selectors }: Subspaces) => {
  const { x, others } = shortened(samples, bases);
  const features = featuresOf(centeredCore(project(x, others), samples, factors, bases), selectors);
  return { gram: gram(features), cross: transposeTimes(features, centeredTargets(samples, factors)) };
});

/** Of half the summed squared error. The errors sum to zero, so the samples need no centring here. */
export const sumGradients = defineSampleStep(
  'sum-gradients',
  (samples, factors, args: Subspaces & { head: Matrix; rotating: boolean }) => {
    const { bases, selectors, head, rotating } = args;
    const { longest, x, others } = shortened(samples, bases);
    const core = centeredCore(project(x, others), samples, factors, bases);
    const errors = subtract(multiply(featuresOf(core, selectors), head), centeredTargets(samples, factors));
    const pulls = componentParts(timesTranspose(errors, head), selectors);
    const pull = joinedCore(pulls, selectors);
    return {
      bases: bases.map((_, mode) =>
        mode === longest
          ? modeCross(samples.x, expand(pull, others), mode)
          : modeCross(project(x, others, mode), pull, mode),
      ),
      selectors: (rotating ? selectors : []).map((selector, at) =>
        selector.map((_, mode) => modeCross(project(core, selector, mode), pulls[at], mode)),
      ),
    };
  },
);
