// Each chain is a task of its own, which the workers take a stretch of sweeps at a time.
import { matrixOf } from '../../../linalg/matrix.js';
import { addScaled, sum } from '../../../linalg/vector.js';
import { Random } from '../../../random.js';
import { defineStep } from '../../method.js';
import { range } from '../search.js';
import { cellsOf } from './cells.js';
import { sweepChain, type Chain, type Statistics } from './chain.js';
import { burnInOf, type GibbsJob, type Options } from './options.js';
import { surveyOf } from './statistics.js';

/** Over all the chains. */
export const KEPT_DRAWS = 1000;

/** A chain with what it has seen since its burn-in. A draw is the effects, the intercept, then the variance. */
interface Run {
  readonly chain: Chain;
  /** Over every sweep: of the draws, and of each predictor's active nodes followed by its rank. */
  readonly sums: Float64Array;
  readonly switchSums: Float64Array;
}

export interface State {
  readonly runs: readonly Run[];
  /** For each chain, evenly thinned. */
  readonly draws: readonly (readonly Float32Array[])[];
}

export interface Stretch {
  readonly run: Run;
  readonly statistics: Statistics;
  readonly shape: readonly number[];
  readonly options: Options;
  readonly first: number;
  readonly end: number;
}

export const runChain = defineStep(
  'run-chain',
  (task, _, { statistics, shape, options, first, end, ...given }: Stretch) => {
    const run = structuredClone(given.run);
    const cells = task.memo('cells', () => cellsOf(shape));
    const burnIn = burnInOf(options);
    const thinning = Math.max(1, Math.floor(((options.sweeps - burnIn) * options.chains) / KEPT_DRAWS));
    const { chain } = run;
    const draws = [] as Float32Array[];
    const draw = new Float64Array(run.sums.length);
    for (let sweep = first; sweep < end; sweep++) {
      sweepChain(chain, statistics, cells, options, new Random(options.seed, task.index, sweep), sweep < burnIn / 10);
      if (sweep < burnIn) continue;
      draw.set(chain.effects.values);
      draw.set([chain.intercept, chain.variance], chain.effects.values.length);
      addScaled(run.sums, 1, draw);
      addScaled(
        run.switchSums,
        1,
        new Float64Array(chain.latents.flatMap(({ active, components }) => [...active, sum(components)])),
      );
      if ((sweep - burnIn) % thinning === 0) draws.push(new Float32Array(draw));
    }
    return { run, draws };
  },
);

export async function start(job: GibbsJob): Promise<State> {
  const { leastSquares: effects } = await surveyOf(job);
  const { rank, chains, seed } = job.options;
  const [nodes] = job.data.schema.targetShape;
  const runs = range(chains).map((at): Run => {
    const random = new Random(seed, at);
    const latents = range(effects.rows).map(() => ({
      vectors: matrixOf(nodes, rank, () => random.normal() / 2),
      active: new Float64Array(nodes).fill(1),
      components: new Float64Array(rank).fill(1),
    }));
    const sums = new Float64Array(effects.values.length + 2);
    const switchSums = new Float64Array(effects.rows * (nodes + 1));
    return { chain: { intercept: 0, variance: 1, effects, latents }, sums, switchSums };
  });
  return { runs, draws: runs.map(() => []) };
}
