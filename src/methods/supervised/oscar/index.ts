// After "OSCAR: Orthogonalized Sequential Component Analysis for Tensor-on-Tensor Regression". The joint fit is a single
// stage in which every block is free; the sequential one adds a block to each mode at a stage and freezes the others.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { startLbfgs, stepLbfgs, type LbfgsState } from '../../../learning/lbfgs.js';
import { identity, matrix } from '../../../linalg/matrix.js';
import { multiply } from '../../../linalg/products.js';
import { addScaled } from '../../../linalg/vector.js';
import type { Learnt } from '../../../model/model.js';
import { Random } from '../../../random.js';
import { sampleInput } from '../../../samples/input.js';
import { matrixArray, matrixArrays } from '../../../samples/matrices.js';
import { shards, type SampleData } from '../../../samples/shards.js';
import { batch, sizeOf } from '../../../tensor/dense.js';
import { project } from '../../../tensor/mode-products.js';
import type { Iteration, Method } from '../../method.js';
import { maxIterations, modeRanks, seed, tolerance } from '../../options.js';
import type { SampleJob } from '../jobs.js';
import { starts, weight } from '../options.js';
import { bestStart, converge, range, rankAxis, searching, type Search, type Setting } from '../search.js';
import { oscarAbilities, type OscarParameters } from './abilities.js';
import { featureCount, freeNumbers, layoutOf, type Layout } from './layout.js';
import { objectiveOf, pointOf, solveHead, surveyOf, unpack, USUAL_RIDGE, type Stage } from './objective.js';
import { covarianceColumns, drawnColumns } from './starts.js';
import { featuresOf, sumCovariance, sumGradients, sumHead, sumTargets } from './steps.js';

const LONGEST_MODE = 2048;
const MOST_FEATURES = 4096;
const MOST_CHOSEN = 8;
const RACE_STEPS = 4;
const STAGE_STEPS = 100;
const TRIAL = { starts: 1, steps: 60, tolerance: 1e-3 };

const common = z.strictObject({
  rank: modeRanks.optional().describe('columns of a component in each mode (default: by BIC)'),
  blocks: modeRanks.optional().describe('orthogonal blocks in each mode (default: by BIC)'),
  band: z.number().min(0).default(0.5).describe("how far from the grid's diagonal a component's blocks may lie"),
  lambda: weight
    .optional()
    .describe(`weight of the head's squared entries (default: ${USUAL_RIDGE} times a cell's variance)`),
  starts: starts(2),
  tolerance: tolerance(1e-5),
  maxIterations: maxIterations(1000),
  seed,
  shards,
});

type Options = z.infer<typeof common> & { readonly width?: z.infer<typeof modeRanks> };
type OscarJob = SampleJob<Options>;

interface Fit {
  readonly stage: Stage;
  readonly descent: LbfgsState;
  readonly objective: number;
  readonly steps: number;
  /** Of the stages before this one. */
  readonly stageObjectives: readonly number[];
}

function check(shape: readonly number[], layout: Layout): void {
  if (Math.max(...shape) > LONGEST_MODE)
    throw new InputError(`a mode is longer than ${LONGEST_MODE}, the limit; fold it into two`);
  if (featureCount(layout) <= MOST_FEATURES) return;
  throw new InputError(
    `there would be ${featureCount(layout)} features, but the limit is ${MOST_FEATURES}; lower --rank or --band`,
  );
}

async function beginStage(job: OscarJob, layout: Layout, starts: number, last?: Fit): Promise<Fit> {
  const { bases: frozen, rotations } = last
    ? unpack(layout, last.stage, last.descent.x)
    : { bases: job.data.shape.map((length) => matrix(length, 0)), rotations: [] };
  const stageObjectives = last ? [...last.stageObjectives, last.objective] : [];
  const { widths, counts, ranks } = layout;
  const { covariance } = await surveyOf(job);
  const finished = stageObjectives.length;
  const components = layout.components.filter((tuple) => !ranks || Math.max(...tuple) <= finished).length;
  const added = widths.map((width, mode) => (ranks ? (finished < counts[mode] ? width : 0) : width * counts[mode]));
  const allRotations = range(ranks ? components * widths.length : 0).map(
    (at) => rotations[at] ?? identity(widths[at % widths.length], ranks![at % widths.length]),
  );
  return bestStart(starts, async (start) => {
    const random = new Random(job.options.seed, finished, start);
    const columns =
      start === 0
        ? covarianceColumns(covariance, frozen, added, layout)
        : frozen.map((old, mode) => drawnColumns(old, added[mode], start > 1 ? random : undefined));
    const free = [...columns, ...allRotations];
    const stage = { frozen, components, sizes: free.map(({ rows, columns }) => [rows, columns] as const) };
    const objective = objectiveOf(job, layout, stage);
    let descent = await startLbfgs(objective, pointOf(free));
    for (let step = 0; starts > 1 && step < RACE_STEPS && !descent.done; step++)
      descent = await stepLbfgs(objective, descent);
    return { stage, descent: { ...descent, done: false }, objective: descent.value, steps: 0, stageObjectives };
  });
}

async function descend(
  job: OscarJob,
  layout: Layout,
  fit: Fit,
  { starts, tolerance }: Pick<Options, 'starts' | 'tolerance'>,
): Promise<Iteration<Fit>> {
  if (fit.descent.done) fit = await beginStage(job, layout, starts, fit);
  const next = await stepLbfgs(objectiveOf(job, layout, fit.stage), fit.descent, { tolerance });
  const stage = fit.stageObjectives.length + 1;
  const isLast = !layout.ranks || stage === Math.max(...layout.counts);
  const descent = { ...next, done: next.done || (!isLast && fit.steps + 1 === STAGE_STEPS) };
  const state = { ...fit, descent, objective: descent.value, steps: fit.steps + 1 };
  return { state, metrics: { objective: descent.value, ...(layout.ranks && { stage }) }, done: descent.done && isLast };
}

async function bicOf(job: OscarJob, layout: Layout, setting: Setting): Promise<number> {
  // A setting that had to be lowered in every mode is a smaller one under another name.
  if (setting.blocks > Math.max(...layout.counts) || setting.rank > Math.max(...(layout.ranks ?? layout.widths)))
    return Infinity;
  const { count, shape, schema } = job.data;
  const cells = count * sizeOf(schema.targetShape);
  const free = freeNumbers(layout, shape, sizeOf(schema.targetShape));
  if (featureCount(layout) > MOST_FEATURES || free >= cells) return Infinity;
  const fit = await converge(await beginStage(job, layout, TRIAL.starts), TRIAL.steps, (state) =>
    descend(job, layout, state, TRIAL),
  );
  const { error } = await solveHead(job, unpack(layout, fit.stage, fit.descent.x));
  const least = 1e-12 * ((await surveyOf(job)).squares || 1);
  return cells * Math.log(Math.max(error, least) / (cells - free)) + free * Math.log(cells);
}

async function finish(job: OscarJob, layout: Layout, fit: Fit): Promise<Learnt<OscarParameters>> {
  const { count, shape, schema, mean } = job.data;
  const { factors } = await surveyOf(job);
  const { bases, rotations, selectors } = unpack(layout, fit.stage, fit.descent.x);
  const { head, error } = await solveHead(job, { bases, selectors });
  const atMean = multiply(featuresOf(project(batch(1, shape, mean), bases), selectors), head);
  const intercept = { shape: schema.targetShape, values: addScaled(factors.targetMean.slice(), -1, atMean.values) };
  return {
    shape: [count, ...shape],
    arrays: {
      ...matrixArrays(bases, 'basis'),
      ...matrixArrays(rotations, 'rotation'),
      head: matrixArray(head),
      intercept,
    },
    parameters: {
      schema,
      layout: { ...layout, components: layout.components.slice(0, fit.stage.components) },
      stageObjectives: [...fit.stageObjectives, fit.objective],
    },
    metrics: { trainRmse: Math.sqrt(error / (count * head.columns)), components: selectors.length },
  };
}

type Oscar = Method<Options, SampleData, Search<Fit>>;

function oscar(sequential: boolean, own: Pick<Oscar, 'name' | 'summary' | 'example' | 'options'>): Oscar {
  const layoutAt = ({ data, options }: OscarJob, setting: Setting): Layout =>
    layoutOf(data.shape, options, setting, sequential);
  return {
    ...own,
    task: 'regression',
    steps: [sumTargets, sumCovariance, sumHead, sumGradients],
    ...sampleInput<Options>({ targets: 'tensors' }, (options, { shape }) =>
      check(shape, layoutOf(shape, options, {}, sequential)),
    ),
    memory({ mean, shape, schema, shardBytes }, options) {
      const features = featureCount(layoutOf(shape, options, { rank: 4, blocks: 4 }, sequential));
      const sums = 8 * features * (features + sizeOf(schema.targetShape)) + 32 * mean.byteLength;
      return { driver: 4 * sums + 48 * Math.max(...shape) ** 2, worker: sums + 4 * shardBytes };
    },
    ...searching<Options, SampleData, Fit>({
      criterion: 'bic',
      axes({ data, options }) {
        const axis = { ...rankAxis(Math.min(MOST_CHOSEN, Math.max(...data.shape))), traded: true };
        return { rank: options.rank ? undefined : axis, blocks: options.blocks ? undefined : axis };
      },
      score: (job, setting) => bicOf(job, layoutAt(job, setting), setting),
      begin: (job, setting) => beginStage(job, layoutAt(job, setting), job.options.starts),
      sweep: (job, setting, fit) => descend(job, layoutAt(job, setting), fit, job.options),
      finish: (job, setting, fit) => finish(job, layoutAt(job, setting), fit),
    }),
    abilities: oscarAbilities,
  };
}

export const oscarImobt = oscar(false, {
  name: 'oscar-imobt',
  summary: 'Predicts a tensor from a tensor through mutually orthogonal subspaces',
  example: 'signals.npz --method oscar-imobt --rank 2 --blocks 3',
  options: common,
});

export const oscarSro = oscar(true, {
  name: 'oscar-sro',
  summary: 'oscar-imobt with the components found in order of importance',
  example: 'signals.npz --method oscar-sro --rank 2 --blocks 3',
  options: common.extend({
    width: modeRanks
      .optional()
      .describe("columns of a block, within which components rotate (default: the rank's, and one more)"),
  }),
});
