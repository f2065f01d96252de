// Block relaxation: hold all blocks but one, improve that one, and go round.
import { InputError } from '../../../errors.js';
import { columnOf, identity, matrix, scale, scaleColumns } from '../../../linalg/matrix.js';
import { sum } from '../../../linalg/vector.js';
import { Random } from '../../../random.js';
import type { SampleData } from '../../../samples/shards.js';
import { sizeOf, type Tensor } from '../../../tensor/dense.js';
import type { MemoryNeed } from '../../method.js';
import { FORMS, type Blocks } from '../forms.js';
import type { SampleJob } from '../jobs.js';
import { entryPenalty, ridge } from '../penalties.js';
import { bestStart, range } from '../search.js';
import { improveBlock } from './newton.js';
import { roundOf, type Problem, type Relaxed } from './problem.js';
import { sumDescents } from './steps.js';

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
const blocksToSweep = ({ scoring }: Problem, blocks: Blocks): number[] =>
  FORMS[scoring.form].sweep(blocks).filter((block) => !scoring.stacked || block !== blocks.length - 2);

export async function sweepBlocks(job: SampleJob, problem: Problem, fit: Relaxed): Promise<Relaxed> {
  const { form } = problem.scoring;
  for (const [term, shape] of problem.shapes.entries()) {
    for (const block of blocksToSweep(problem, fit.terms[term])) {
      const focused = FORMS[form].focus(fit.terms[term], block, shape);
      const terms = fit.terms.with(term, form === 'cp' && !problem.fixFirstRows ? balanced(focused, problem) : focused);
      fit = await improveBlock(job, problem, { terms, effects: fit.effects }, { term, block });
    }
  }
  return fit;
}

/** A tensor of zeros, by way of the block that is swept first. */
function startingBlocks(problem: Problem, term: number, descent: Tensor, random: Random, pulls: number): Blocks {
  const { form, stacked } = problem.scoring;
  const ranks = problem.ranks[term];
  const order = descent.shape.length;
  let blocks = FORMS[form].start(descent, ranks, random, pulls);
  if (stacked) blocks = blocks.with(order - 1, identity(ranks[order - 1]));
  if (form === 'cp')
    blocks = blocks.map((factor) => scale(factor, (problem.guess.norm / Math.sqrt(ranks[0])) ** (1 / order)));
  if (problem.fixFirstRows) for (const { values, columns } of blocks.slice(0, -1)) values.fill(1, 0, columns);
  const zeroed = problem.fixFirstRows ? order - 1 : blocksToSweep(problem, blocks)[0];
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
