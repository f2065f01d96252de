// Block relaxation: hold all blocks but one, improve that one, and go round.
import { InputError } from '../../../errors.js';
import { columnOf, identity, matrix, scale, scaleColumns, sum } from '../../../linalg/index.js';
import { Random } from '../../../random.js';
import { sizeOf, type SampleData, type Tensor } from '../../../samples/index.js';
import type { MemoryNeed } from '../../method.js';
import { FORMS, type Blocks } from '../forms.js';
import { entryPenalty, ridge } from '../penalties.js';
import { bestStart, range } from '../search.js';
import { improveBlock, lossAt, roundOf, type Problem, type Relaxed, type SampleJob } from './newton.js';
import { sumDescents, type Predictor } from './steps.js';

/** Newton's step solves a dense system of this many unknowns at most. */
export const LARGEST_BLOCK = 4096;
const PULLS = 12;
const TRIAL_SWEEPS = 4;

export function requireSmallBlocks(shape: readonly number[], ranks: readonly number[], covariates: number): void {
  const size = covariates + Math.max(sizeOf(ranks), ...shape.map((length, mode) => length * (ranks[mode] ?? ranks[0])));
  if (size <= LARGEST_BLOCK) return;
  const limit = `the limit is ${LARGEST_BLOCK}; lower the rank, or fold a long mode into two`;
  throw new InputError(`one factor or core and the covariates would have ${size} unknowns, but ${limit}`);
}

export function relaxationMemory(
  { shape, schema, shardBytes, classCounts, mean }: SampleData,
  rank: number,
): MemoryNeed {
  const size = Math.min(LARGEST_BLOCK, Math.max(Math.max(...shape) * rank, rank ** shape.length) + schema.covariates);
  const system = 8 * size * size;
  return { driver: 6 * system + (8 + 2 * classCounts.length) * mean.byteLength, worker: 2 * system + 4 * shardBytes };
}

/** Shares each CP component's size evenly among its factors, unless that would raise the penalty. */
function balanced(factors: Blocks, { entryPenalty: penalty }: Problem): Blocks {
  const measure = penalty.lambda > 0 ? penalty : ridge(1);
  const components = range(factors[0].columns);
  const sizes = factors.map((factor) => components.map((at) => entryPenalty(measure, columnOf(factor, at))));
  const even = components.map((at) => Math.exp(sum(sizes.map((own) => Math.log(own[at]))) / factors.length));
  const ratio = (size: number, at: number): number => (even[at] > 0 ? (even[at] / size) ** (1 / measure.exponent) : 1);
  const result = factors.map((factor, mode) => scaleColumns(factor, sizes[mode].map(ratio)));
  const total = (blocks: Blocks): number => sum(blocks.map(({ values }) => entryPenalty(measure, values)));
  return total(result) <= total(factors) ? result : factors;
}

/** The last factor of stacked views stays the identity, so that each view has its own slice of the core. */
const blocksToSweep = ({ scoring, shapes }: Problem, term: number): number[] =>
  FORMS[scoring.form]
    .sweep(shapes[term].length)
    .filter((block) => !scoring.stacked || block !== shapes[term].length - 1);

export async function sweepBlocks(job: SampleJob, problem: Problem, fit: Relaxed): Promise<Relaxed> {
  const { form } = problem.scoring;
  for (const [term, shape] of problem.shapes.entries()) {
    for (const block of blocksToSweep(problem, term)) {
      const focused = FORMS[form].focus(fit.terms[term], block, shape);
      const terms = fit.terms.with(term, form === 'cp' && !problem.fixFirstRows ? balanced(focused, problem) : focused);
      fit = await improveBlock(job, problem, { terms, effects: fit.effects }, { term, block });
    }
  }
  return fit;
}

/** A tensor of zeros, by way of the block that is swept first. */
function startingBlocks(problem: Problem, term: number, descent: Tensor, random: Random, pulls: number): Blocks {
  const [{ form, stacked }, ranks, order] = [problem.scoring, problem.ranks[term], descent.shape.length];
  let blocks = FORMS[form].start(descent, ranks, random, pulls);
  if (stacked) blocks = blocks.with(order - 1, identity(ranks[order - 1]));
  if (form === 'cp')
    blocks = blocks.map((factor) => scale(factor, (problem.guess.norm / Math.sqrt(ranks[0])) ** (1 / order)));
  if (problem.fixFirstRows) for (const { values, columns } of blocks.slice(0, -1)) values.fill(1, 0, columns);
  const zeroed = problem.fixFirstRows ? order - 1 : blocksToSweep(problem, term)[0];
  return blocks.with(zeroed, matrix(blocks[zeroed].rows, blocks[zeroed].columns));
}

/** Fits the effects alone, then races starts for a few sweeps. The first leans towards the gradient; the rest are random. */
export async function beginRelaxation(
  job: SampleJob<{ seed: number }>,
  problem: Problem,
  starts: number,
): Promise<Relaxed> {
  const effects = new Float64Array(job.data.schema.covariates + 1).fill(problem.guess.intercept, 0, 1);
  let plain = await improveBlock(job, problem, { terms: [], effects });
  if (effects.length > 1) plain = await improveBlock(job, problem, plain);
  const descents = await job.sum(sumDescents, roundOf(problem, { scoring: problem.scoring, predictor: plain }));
  const isConvex = problem.shapes.every((shape) => shape.length === 1);
  const racing = starts > 1 && !isConvex;
  return bestStart(racing ? starts : 1, async (start) => {
    const random = new Random(job.options.seed, start);
    const terms = descents.map((descent, term) =>
      startingBlocks(problem, term, descent, random, start === 0 ? PULLS : 0),
    );
    let fit: Relaxed = { ...plain, terms };
    if (problem.fixFirstRows) fit = await improveBlock(job, problem, fit, { term: 0, block: terms[0].length - 1 });
    for (let sweep = 0; sweep < (racing ? TRIAL_SWEEPS : 1); sweep++) fit = await sweepBlocks(job, problem, fit);
    return fit;
  });
}

/** The problem on the samples that a mask keeps, with the penalty as strong beside the loss as before. */
export const onMask = (problem: Problem, weights: Float64Array): Problem => ({
  ...problem,
  weights,
  lossWeight: (problem.lossWeight * weights.length) / sum(weights),
});

/** The summed loss of the samples that the problem leaves out. */
export const heldOutLoss = (
  job: SampleJob,
  problem: Problem,
  fit: Predictor,
  loss = problem.scoring.loss,
): Promise<number> =>
  lossAt(
    job,
    { ...problem, scoring: { ...problem.scoring, loss }, weights: problem.weights!.map((kept) => 1 - kept) },
    fit,
  );
