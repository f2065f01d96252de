// MPCA, and the two classifiers on its best cells, after Lu, "Multilinear Subspace Learning for Face and Gait Recognition".
import { z } from 'zod';
import type { Measure } from '../../../learning/index.js';
import { sampleInput, shards, sizeOf, type SampleData } from '../../../samples/index.js';
import type { Iteration, Job, MemoryNeed, Method } from '../../method.js';
import { MAX_RANK, maxIterations, seed, tolerance } from '../../options.js';
import { recognitionOptions, USUAL_FEATURES } from '../features.js';
import { distance, PLAIN_DISTANCES, setSize } from '../gallery.js';
import type { Fitted } from '../model-step.js';
import { requireRepeatedClass } from '../scatter.js';
import { cores, coreSteps, reconstruct, selectCells, withDiscriminants, withWeights } from './cores.js';
import { describeCores } from './describe.js';
import {
  checkSizes,
  projectionMetrics,
  sizeOptions,
  startProjection,
  sweepProjection,
  type Projection,
  type SizeOptions,
} from './projection.js';

const common = sizeOptions.extend({ shards, seed, maxIterations: maxIterations(1), tolerance: tolerance(1e-6) });
type Options = z.infer<typeof common>;

export const selectedCells = z
  .int()
  .min(1)
  .max(4 * MAX_RANK);
export const SELECTION = 'keep at most this many cells of the core, those that separate the classes best';

const plainOptions = common.extend({ maxIterations: maxIterations(20), ...recognitionOptions });

const selectionOptions = common.extend({
  features: selectedCells.default(USUAL_FEATURES).describe(SELECTION),
  distance: z
    .enum([...PLAIN_DISTANCES, 'weighted-l1', 'weighted-l2', 'weighted-product', 'weighted-angle'])
    .default('l1')
    .describe(distance.description!),
  setSize,
});

const discriminantOptions = common.extend({
  features: selectedCells
    .optional()
    .describe(`${SELECTION} (default: ${USUAL_FEATURES}, or half of samples less classes)`),
  ridge: z
    .number()
    .min(0)
    .default(1e-6)
    .describe('added to the scatter within classes, as a share of its mean diagonal'),
  distance,
  setSize,
});

export function coreMemory(
  { count, shape, classCounts, shardBytes }: SampleData,
  { features = USUAL_FEATURES }: { features?: number },
): MemoryNeed {
  const kept = Math.min(features, sizeOf(shape));
  const sums = 8 * (6 * Math.max(...shape, kept) ** 2 + 3 * classCounts.length * sizeOf(shape));
  return { driver: sums + (classCounts.length > 1 ? 24 * count * kept : 0), worker: sums + 5 * shardBytes };
}

export const labelledInput = sampleInput<SizeOptions & Pick<Options, 'shards'>>(
  { targets: 'classes' },
  (options, schema, count) => {
    checkSizes(options, schema);
    requireRepeatedClass(schema, count);
  },
);

async function iterate(job: Job<Options, SampleData>, before: Projection): Promise<Iteration<Projection>> {
  const state = await sweepProjection(job, before);
  const done = Math.abs(state.captured - before.captured) < job.options.tolerance * state.captured;
  return { state, metrics: projectionMetrics(state), done };
}

const shared = { steps: coreSteps, memory: coreMemory, start: startProjection, iterate };

export const mpca: Method<z.infer<typeof plainOptions>, SampleData, Projection> = {
  ...shared,
  name: 'mpca',
  task: 'features',
  summary: 'Compresses each sample to a small core tensor, as PCA does for vectors',
  example: 'faces.npz --method mpca --energy 0.97',
  options: plainOptions,
  ...sampleInput<Options>({ targets: 'optional classes' }, checkSizes),
  finish: async (job, projection) => cores.recogniseByBest(job, await selectCells(job, projection, 'energy')),
  abilities: (model) =>
    cores.abilities(model, describeCores, { reconstruct: ({ x }) => reconstruct(model as Fitted, x) }),
};

export const mpcaS: Method<z.infer<typeof selectionOptions>, SampleData, Projection> = {
  ...shared,
  name: 'mpca-s',
  task: 'classification',
  summary: "Nearest neighbour on the cells of MPCA's core that best separate the classes",
  example: 'faces.npz --method mpca-s --features 200',
  options: selectionOptions,
  ...labelledInput,
  async finish(job, projection) {
    const { features, distance: named, setSize } = job.options;
    const model = await selectCells(job, projection, 'fisher', features);
    const distance = named.replace('weighted-', '') as Measure['distance'];
    return cores.recognise(job, distance === named ? model : withWeights(model), { distance, setSize });
  },
  abilities: (model) => cores.abilities(model, describeCores),
};

export const mpcaLda: Method<z.infer<typeof discriminantOptions>, SampleData, Projection> = {
  ...shared,
  name: 'mpca-lda',
  task: 'classification',
  summary: "Nearest neighbour on linear discriminants of the best cells of MPCA's core",
  example: 'faces.npz --method mpca-lda',
  options: discriminantOptions,
  ...labelledInput,
  async finish(job, projection) {
    const freedom = job.data.count - job.data.classCounts.length;
    const { features = Math.min(USUAL_FEATURES, Math.floor(freedom / 2) || 1), ridge, distance, setSize } = job.options;
    const model = await selectCells(job, projection, 'fisher', features);
    return cores.recognise(job, await withDiscriminants(job, model, ridge), { distance, setSize });
  },
  abilities: (model) => cores.abilities(model, describeCores),
};
