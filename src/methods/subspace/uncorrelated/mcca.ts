// Multilinear CCA, after Lu, "Learning Canonical Correlations of Paired Tensor Sets Via Tensor-to-Vector Projection".
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import {
  addDiagonal,
  cholesky,
  columnOf,
  columnSums,
  descendingOrder,
  gram,
  joinColumns,
  scaled,
  stackRows,
  svd,
  trace,
  transpose,
  transposeTimes,
  type Matrix,
} from '../../../linalg/index.js';
import {
  asRows,
  defineSampleStep,
  formatShape,
  matrixArrays,
  sampleInput,
  SAMPLES,
  tensor,
  type SampleData,
  type SampleSchema,
} from '../../../samples/index.js';
import type { Method } from '../../method.js';
import { distance, withGallery } from '../gallery.js';
import { modelRound, sampleModel, vectorArray, type SampleModel } from '../model-step.js';
import { totalScatter } from '../scatter.js';
import { quadratic, WhitenedSpace, withLeadingSign } from './directions.js';
import {
  constraints,
  contractions,
  emptyTrack,
  extract,
  extractionSteps,
  vanishes,
  type Extraction,
  type ModeArguments,
  type Track,
  type Update,
} from './extraction.js';
import { checkPairTest, encodeFirstView, pairAbilities, type PairParameters } from './mcca-abilities.js';
import { reordered } from './model.js';
import { checkRank, extractionMemory, extractionOptions, start } from './options.js';

const options = extractionOptions.extend({
  architecture: z
    .literal([1, 2, 'both'])
    .default(1)
    .describe(
      "1: a view's features are uncorrelated; 2: a feature is uncorrelated with the other view's other features",
    ),
  ridge: z.number().min(0).default(1e-10).describe('added to each covariance, as a share of its mean diagonal'),
  start,
  distance: distance.describe('how predict matches the second view to the first'),
});
type Options = z.infer<typeof options>;

/** Tracks 2a and 2a + 1 are the two views of the a-th of these. */
const architecturesOf = ({ architecture }: Options): number[] => (architecture === 'both' ? [1, 2] : [architecture]);

function checkViews(given: Options, schema: SampleSchema, count: number): void {
  const shapes = schema.viewShapes;
  if (shapes.length !== 2)
    throw new InputError(
      `mcca needs two views, the arrays x1 and x2 of a .npz file, but the data has ${shapes.length}`,
    );
  if (shapes[0].length !== shapes[1].length)
    throw new InputError(
      `the views need the same number of modes, but have the shapes ${shapes.map(formatShape).join(' and ')}`,
    );
  checkRank(given, schema, count);
}

interface PairSums {
  /** These two have a matrix for each view. */
  readonly products: Matrix[];
  readonly earlier: Matrix[];
  readonly cross: Matrix;
}

const sumSecondView = defineSampleStep('sum-second-view', ({ views }) => columnSums(asRows(views[1])));

const sumMode = defineSampleStep(
  'sum-mode',
  (samples, factors, args: ModeArguments & { architectures: number[] }): PairSums[] => {
    const all = contractions(samples, factors, args);
    return args.architectures.map((architecture, at) => {
      const pair = all.slice(2 * at, 2 * at + 2);
      const earlier = pair.map((rows, view) =>
        constraints(rows, samples, factors, args, 2 * at + (architecture === 1 ? view : 1 - view)),
      );
      return { products: pair.map(gram), earlier, cross: transposeTimes(pair[0], pair[1]) };
    });
  },
);

function canonicalPair({ products, earlier, cross }: PairSums, ridge: number): Update[] {
  const [first, second] = products.map(
    (product, view) =>
      new WhitenedSpace(cholesky(addDiagonal(product, (ridge * trace(product)) / product.rows)), earlier[view]),
  );
  const { u, v } = svd(first.forms(transpose(second.forms(transpose(cross)))));
  const [left, right] = [withLeadingSign(first.direction(columnOf(u, 0))), second.direction(columnOf(v, 0))];
  const correlation =
    quadratic(cross, left, right) /
    (Math.sqrt(Math.abs(quadratic(products[0], left) * quadratic(products[1], right))) || 1);
  return [left, scaled(right, correlation < 0 ? -1 : 1)].map((vector) => ({
    vector,
    objective: Math.abs(correlation),
  }));
}

function pairModel(
  data: SampleData,
  { means, tracks }: Extraction,
  { distance }: Options,
): SampleModel<PairParameters> {
  const sorted = tracks.map((track) => reordered(track, descendingOrder(track.objectives)));
  const listed = (own: Track[], pick: (track: Track) => readonly number[]) =>
    vectorArray(Float64Array.from(own.flatMap(pick)));
  const views = data.schema.viewShapes.map((shape, view) => {
    const own = sorted.filter((track) => track.view === view);
    const factors = shape.map((_, mode) => joinColumns(own.map((track) => track.factors[mode])));
    return {
      ...matrixArrays(factors, `x${view + 1}-factor`),
      [`x${view + 1}-mean`]: tensor(shape, means[view]),
      [`x${view + 1}-deviations`]: listed(own, ({ norms }) => norms.map((norm) => norm / Math.sqrt(data.count))),
      correlations: listed(own, ({ objectives }) => objectives),
    };
  });
  return sampleModel(data, { ...views[0], ...views[1] }, { distance }, { correlation: sorted[0].objectives[0] });
}

export const mcca: Method<Options, SampleData, Extraction & { readonly scatters: readonly number[] }> = {
  name: 'mcca',
  task: 'alignment',
  summary: 'Finds what two paired sets of tensors share, and matches one view to the other',
  example: 'pairs.npz --method mcca --rank 5',
  options,
  steps: [...extractionSteps, sumSecondView, sumMode, encodeFirstView],
  ...sampleInput({ views: true, targets: 'optional classes' }, checkViews),
  checkTest: checkPairTest,
  memory: (data, options) => extractionMemory(data, options, 2 * architecturesOf(options).length),
  async start(job) {
    const means = [
      job.data.mean,
      scaled(await job.sum(sumSecondView, { group: SAMPLES, args: null }), 1 / job.data.count),
    ];
    const tracks = architecturesOf(job.options).flatMap(() => [emptyTrack(job.data, 0), emptyTrack(job.data, 1)]);
    return { means, tracks, scatters: [await totalScatter(job), await totalScatter(job, means[1], 1)] };
  },
  iterate: (job, state, iteration) =>
    extract(job, state, iteration, {
      objective: 'correlation',
      randomStart: () => job.options.start === 'random',
      async update(round) {
        const pairs = await job.sum(sumMode, {
          ...round,
          args: { ...round.args, architectures: architecturesOf(job.options) },
        });
        if (
          pairs.some(({ products }) => products.some((product, view) => vanishes(trace(product), state.scatters[view])))
        )
          return undefined;
        return pairs.flatMap((sums) => canonicalPair(sums, job.options.ridge));
      },
    }),
  async finish(job, state) {
    const { data, options } = job;
    const model = pairModel(data, state, options);
    if (data.classCounts.length < 2) return model;
    return withGallery(model, stackRows(await job.map(encodeFirstView, modelRound(model, null))), data.labels, {
      distance: options.distance,
    });
  },
  abilities: pairAbilities,
};
