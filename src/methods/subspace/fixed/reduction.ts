// Applies a fixed reduction, and measures what it loses.
import { squaredRowNorms } from '../../../learning/index.js';
import { rowOf, selectRows, squaredDistance, stackRows, sum, type Matrix } from '../../../linalg/index.js';
import type { Metrics } from '../../../model/model.js';
import { Random } from '../../../random.js';
import { asRows, batch, learntMatrices, project, type Batch, type SampleData } from '../../../samples/index.js';
import type { CommonOptions, Job } from '../../method.js';
import type { Encoder } from '../features.js';
import { defineModelStep, modelRound, positionsWithin, type Fitted } from '../model-step.js';

/** Distances are compared among this many samples. */
export const PROBES = 64;

export const reduce = (factors: readonly Matrix[], x: Batch): Batch =>
  project(
    batch(
      x.count,
      factors.map(({ rows }) => rows),
      x.values,
    ),
    factors,
  );

export const encode: Encoder<unknown> = (model) => (x) => asRows(reduce(learntMatrices(model), x));

export const measureShard = defineModelStep('measure', (samples, model: Fitted, probes: Uint32Array) => {
  const { x } = samples;
  const features = encode(model)(x);
  const own = positionsWithin(samples, probes);
  return {
    norms: squaredRowNorms(asRows(x)),
    keptNorms: squaredRowNorms(features),
    probes: selectRows(asRows(x), own),
    keptProbes: selectRows(features, own),
  };
});

const meanOf = (values: readonly number[]): number => sum(values) / (values.length || 1);

/** `energyLoss` is the mean share of a sample's squared norm that is lost, and `distortion` the mean relative change of a distance. */
export async function measure(
  job: Job<CommonOptions, SampleData>,
  model: Fitted,
): Promise<Metrics & { keptEnergy: number }> {
  const parts = await job.map(
    measureShard,
    modelRound(model, new Random(job.options.seed).permutation(job.data.count).slice(0, PROBES).sort()),
  );
  const [before, after] = [
    stackRows(parts.map(({ probes }) => probes)),
    stackRows(parts.map(({ keptProbes }) => keptProbes)),
  ];
  const changes = [];
  for (let a = 0; a < before.rows; a++) {
    for (let b = 0; b < a; b++) {
      const [was, is] = [before, after].map((rows) => squaredDistance(rowOf(rows, a), rowOf(rows, b)));
      if (was > 0) changes.push(Math.abs(Math.sqrt(is / was) - 1));
    }
  }
  const losses = parts.flatMap(({ norms, keptNorms }) =>
    [...norms].flatMap((norm, at) => (norm > 0 ? 1 - keptNorms[at] / norm : [])),
  );
  const keptEnergy = sum(parts.map(({ keptNorms }) => sum(keptNorms))) / (job.data.squaredNorm || 1);
  return { keptEnergy, energyLoss: meanOf(losses), distortion: meanOf(changes) };
}
