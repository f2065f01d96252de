// Regularised uncorrelated multilinear discriminant analysis, alone and aggregated, after Lu, "Multilinear Subspace
// Learning for Face and Gait Recognition".
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import {
  addDiagonal,
  cholesky,
  dot,
  gram,
  subtract,
  symmetricEigen,
  timesVector,
  trace,
  transpose,
  tryCholesky,
  type Matrix,
} from '../../../linalg/index.js';
import {
  asRows,
  batch,
  defineSampleStep,
  modeGram,
  sampleInput,
  SAMPLES,
  type SampleData,
  type SampleSchema,
} from '../../../samples/index.js';
import type { Job, Method } from '../../method.js';
import { distance, type Matching } from '../gallery.js';
import {
  centeredView,
  classDeviations,
  classSums,
  requireRepeatedClass,
  requireShortModes,
  totalScatter,
  weightedMeans,
  withinScatter,
} from '../scatter.js';
import { leadingLeftVector, quadratic, WhitenedSpace, withLeadingSign } from './directions.js';
import {
  constraints,
  contractions,
  emptyTrack,
  extract,
  extractionSteps,
  meanFactors,
  vanishes,
  type Extraction,
  type ModeArguments,
  type Update,
} from './extraction.js';
import { projectionAbilities, projectionModel, projections } from './model.js';
import { checkRank, extractionMemory, extractionOptions, rankOf, start } from './options.js';

const USUAL_RHO = 1e-3;
/** A mode up to this long, such as a colour image's channels, would leave too few exactly uncorrelated features. */
const SHORT_MODE = 4;

const common = extractionOptions.extend({
  rho: z
    .number()
    .min(0)
    .optional()
    .describe(
      `above 0, features are only roughly uncorrelated, and may outnumber a mode's length (default: 0; without --rank, ${USUAL_RHO} if a mode is 2 to ${SHORT_MODE} long)`,
    ),
});
type Options = z.infer<typeof common>;

const gamma = z.number().min(0);

const singleOptions = common.extend({
  gamma: gamma
    .default(1e-3)
    .describe("added to each mode's scatter within classes, as a share of its largest eigenvalue"),
  start,
  distance,
});

const aggregateOptions = common.extend({
  members: z
    .int()
    .min(1)
    .max(100)
    .default(20)
    .describe('the number of members; each fourth starts uniform, the others at random'),
  gamma: gamma.default(1e-2).describe("the first member's gamma; the others' fall evenly over five powers of ten"),
});

interface Member {
  readonly gamma: number;
  readonly random: boolean;
}

interface State extends Extraction {
  readonly scatter: number;
  /** For each mode, the largest eigenvalue of the scatter within classes. */
  readonly scales: readonly number[];
}

/** Left to itself, the method lets only the long modes limit the rank. */
function completed<Own extends Options>(options: Own, { shape }: SampleSchema, count: number): Own & { rho: number } {
  const long = shape.filter((length) => length > SHORT_MODE);
  const isNarrow = long.length > 0 && shape.some((length) => length > 1 && length <= SHORT_MODE);
  if (!isNarrow || options.rank !== undefined || options.rho === 0) return { ...options, rho: options.rho ?? 0 };
  return { ...options, rank: rankOf(options, { viewShapes: [long] }, count), rho: options.rho ?? USUAL_RHO };
}

const sumClasses = defineSampleStep('sum-classes', (samples, factors, classes: number) => {
  const x = centeredView(samples, factors);
  return { sums: classSums(asRows(x), samples.labels, classes), scatters: x.shape.map((_, mode) => modeGram(x, mode)) };
});

interface ModeSums {
  readonly sums: Matrix;
  readonly products: Matrix;
  readonly earlier: Matrix;
}

const sumMode = defineSampleStep(
  'sum-mode',
  (samples, factors, args: ModeArguments & { classes: number }): ModeSums[] =>
    contractions(samples, factors, args).map((rows, track) => ({
      sums: classSums(rows, samples.labels, args.classes),
      products: gram(rows),
      earlier: constraints(rows, samples, factors, args, track),
    })),
);

async function withinScales(job: Job<Options, SampleData>, scatter: number): Promise<number[]> {
  const { classCounts, shape, mean } = job.data;
  const { sums, scatters } = await job.sum(sumClasses, {
    group: SAMPLES,
    factors: meanFactors([mean]),
    args: classCounts.length,
  });
  const means = batch(sums.rows, shape, weightedMeans(sums, classCounts).values);
  const largest = (total: Matrix, mode: number): number =>
    symmetricEigen(subtract(total, modeGram(means, mode)), 1).values[0];
  const scales = scatters.map(largest);
  if (scales[0] > 1e-12 * scatter) return scales;
  throw new InputError('the samples of each class are all the same; this method needs classes that vary');
}

function discriminant(
  { sums, products, earlier }: ModeSums,
  counts: readonly number[],
  ridge: number,
  rho: number,
): Update {
  const within = addDiagonal(withinScatter(products, sums, counts), ridge);
  const lower = ridge > 0 ? cholesky(within) : tryCholesky(within);
  if (!lower) throw new InputError('the scatter within classes is singular; give a --gamma above 0');
  const [space, deviations] = [new WhitenedSpace(lower, earlier, rho), classDeviations(sums, counts)];
  const vector = withLeadingSign(space.direction(leadingLeftVector(space.forms(transpose(deviations)))));
  const spread = timesVector(deviations, vector);
  return { vector, objective: dot(spread, spread) / quadratic(within, vector) };
}

function discriminantMethod<Own extends Options>(
  membersOf: (options: Own) => Member[],
  matchingOf: (options: Own) => Matching,
): Omit<Method<Own, SampleData, State>, 'name' | 'summary' | 'example' | 'options'> {
  return {
    task: 'classification',
    steps: [...extractionSteps, sumClasses, sumMode, ...projections.steps],
    ...sampleInput<Own>({ targets: 'classes' }, (options, schema, count) => {
      requireRepeatedClass(schema, count);
      if (completed(options, schema, count).rho > 0) requireShortModes(schema.shape);
      else checkRank(options, schema, count, `lower it, or give --rho ${USUAL_RHO}`);
    }),
    memory: (data, options) =>
      extractionMemory(data, completed(options, data.schema, data.count), membersOf(options).length),
    async start(job) {
      const scatter = await totalScatter(job);
      const tracks = membersOf(job.options).map(() => emptyTrack(job.data));
      return { means: [job.data.mean], tracks, scatter, scales: await withinScales(job, scatter) };
    },
    iterate(job, state, iteration) {
      const [members, { classCounts, schema, count }] = [membersOf(job.options), job.data];
      const options = completed(job.options, schema, count);
      return extract({ ...job, options }, state, iteration, {
        objective: 'fisherRatio',
        randomStart: (track) => members[track].random,
        async update(round) {
          const args = { ...round.args, classes: classCounts.length };
          const all = await job.sum(sumMode, { ...round, args });
          if (all.some(({ products }) => vanishes(trace(products), state.scatter))) return undefined;
          return all.map((sums, track) =>
            discriminant(sums, classCounts, members[track].gamma * state.scales[args.mode], options.rho),
          );
        },
      });
    },
    finish: (job, { tracks }) => projections.recognise(job, projectionModel(job.data, tracks), matchingOf(job.options)),
    abilities: (model) => projectionAbilities(model, 'Fisher ratio'),
  };
}

export const rUmlda: Method<z.infer<typeof singleOptions>, SampleData, State> = {
  name: 'r-umlda',
  summary: 'Uncorrelated rank-one features that separate classes, from few samples',
  example: 'faces.npz --method r-umlda --rank 30',
  options: singleOptions,
  ...discriminantMethod<z.infer<typeof singleOptions>>(
    ({ gamma, start }) => [{ gamma, random: start === 'random' }],
    ({ distance }) => ({ distance }),
  ),
};

export const rUmldaA: Method<z.infer<typeof aggregateOptions>, SampleData, State> = {
  name: 'r-umlda-a',
  summary: 'A vote of r-umlda members with different starts and regularisation, so nothing needs tuning',
  example: 'faces.npz --method r-umlda-a',
  options: aggregateOptions,
  ...discriminantMethod<z.infer<typeof aggregateOptions>>(
    ({ members, gamma }) =>
      Array.from({ length: members }, (_, at) => ({ gamma: gamma * 10 ** ((-5 * at) / members), random: at % 4 > 0 })),
    ({ members }) => ({ distance: 'l2', members }),
  ),
};
