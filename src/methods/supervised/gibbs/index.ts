// After Guhaniyogi, "High Dimensional Bayesian Regularization in Regressions Involving Symmetric Tensors".
import { InputError } from '../../../errors.js';
import type { SampleSchema } from '../../../samples/read.js';
import { loadSamples, type SampleData } from '../../../samples/shards.js';
import { TASKS, writeTasks } from '../../../samples/tasks.js';
import { checkSampleTest } from '../../../samples/test-file.js';
import { formatShape, sizeOf } from '../../../tensor/dense.js';
import type { Method } from '../../method.js';
import { meanOf } from '../statistics.js';
import { gibbsAbilities } from './abilities.js';
import { cellCount } from './cells.js';
import { options, type Options } from './options.js';
import { finish } from './posterior.js';
import { KEPT_DRAWS, runChain, start, type State, type Stretch } from './runs.js';
import { sumProducts, sumResponses, surveyOf } from './statistics.js';

const MOST_EFFECTS = 50_000;
const MOST_PREDICTORS = 50;

const effectCount = ({ shape, targetShape }: SampleSchema): number =>
  sizeOf(shape) * cellCount(targetShape[0], targetShape.length);

function check(schema: SampleSchema): void {
  const { shape, targetShape } = schema;
  const [nodes, order] = [targetShape[0], targetShape.length];
  if (order < 2 || nodes < order || targetShape.some((length) => length !== nodes)) {
    throw new InputError(
      `each target must be a symmetric tensor, such as nodes × nodes, but they have the shape ${formatShape(targetShape)}`,
    );
  }
  if (sizeOf(shape) > MOST_PREDICTORS)
    throw new InputError(`x holds ${sizeOf(shape)} predictors, but the limit is ${MOST_PREDICTORS}`);
  if (effectCount(schema) > MOST_EFFECTS)
    throw new InputError(`predictors × cells is ${effectCount(schema)}, but the limit is ${MOST_EFFECTS}`);
}

export const symmetricResponseGibbs: Method<Options, SampleData, State> = {
  name: 'symmetric-response-gibbs',
  task: 'regression',
  summary: 'Finds the nodes and edges of a network that each trait affects, with credible intervals',
  example: 'networks.npz --method symmetric-response-gibbs',
  options,
  steps: [sumResponses, sumProducts, runChain],
  checkTest: checkSampleTest,
  async load(source, { shards, chains }, blocks, notify) {
    const data = await loadSamples(source, blocks, notify, { targets: 'tensors', shards, check });
    await writeTasks(blocks, chains);
    return data;
  },
  memory({ schema, shardBytes }) {
    const draws = 8 * KEPT_DRAWS * effectCount(schema);
    return { driver: 2 * draws, worker: draws / 4 + shardBytes };
  },
  start,
  async iterate(job, { runs, draws }, iteration) {
    const { statistics, noise } = await surveyOf(job);
    const { options, data } = job;
    const stretch = Math.ceil(options.sweeps / options.maxIterations);
    const first = (iteration - 1) * stretch;
    const end = Math.min(iteration * stretch, options.sweeps);
    const args = (at: number): Stretch => ({
      run: runs[at],
      statistics,
      shape: data.schema.targetShape,
      options,
      first,
      end,
    });
    const results = await job.map(runChain, { group: TASKS, args });
    const state = {
      runs: results.map(({ run }) => run),
      draws: results.map((result, at) => [...draws[at], ...result.draws]),
    };
    const noiseVariance = noise * noise * meanOf(state.runs.map(({ chain }) => chain.variance));
    return { state, metrics: { noiseVariance }, done: end === options.sweeps };
  },
  finish,
  abilities: gibbsAbilities,
};
