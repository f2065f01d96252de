// These methods place the samples they were fitted to jointly, which no rule for one sample reproduces. So a model
// keeps a digest of each, and answers for a sample that it recognises with what the fit found.
import { createHash } from 'node:crypto';
import { clusteringAccuracy, nmi } from '../../learning/index.js';
import { rowOf, type Matrix } from '../../linalg/index.js';
import type { Metrics, ModelArray, ModelData } from '../../model/model.js';
import type { Section } from '../../model/sections.js';
import type { DataSource } from '../../io/source.js';
import {
  checkSampleTest,
  defineSampleStep,
  sampleOf,
  SAMPLES,
  type SampleData,
  type SampleInputs,
} from '../../samples/index.js';
import type { Job } from '../method.js';

function digestsOf({ x, views }: SampleInputs): Float64Array {
  return new Float64Array(x.count).map((_, sample) => {
    const hash = createHash('sha256');
    for (const view of views) hash.update(sampleOf(view, sample).values);
    return hash.digest().readUIntBE(0, 6);
  });
}

export const digestSamples = defineSampleStep('digest-samples', digestsOf);

/** The model's arrays `clusters` and `digests`, and its scores where the data has classes. */
export async function fittedClusters(
  job: Job<unknown, SampleData>,
  clusters: Uint32Array,
): Promise<{ arrays: Record<string, ModelArray>; metrics: Metrics }> {
  const { count, labels } = job.data;
  const parts = await job.map(digestSamples, { group: SAMPLES, args: null });
  const digests = Float64Array.from(parts.flatMap((part) => [...part]));
  return {
    arrays: { clusters: { shape: [count], values: clusters }, digests: { shape: [count], values: digests } },
    metrics: labels.length > 0 ? { accuracy: clusteringAccuracy(labels, clusters), nmi: nmi(labels, clusters) } : {},
  };
}

/** Clusters are scored against the test file's classes, whether or not the training samples had any. */
export const checkClusterTest = (test: DataSource, { schema }: SampleData): Promise<void> =>
  checkSampleTest(test, { schema: { ...schema, needs: { ...schema.needs, targets: 'classes' } } });

/** Turns a rule for new samples into one that gives each fitted sample its row of `fitted` instead. */
export function recalling(
  model: ModelData,
  fitted: Matrix,
  rule: (samples: SampleInputs) => Matrix,
): (samples: SampleInputs) => Matrix {
  const positions = new Map(Array.from(model.arrays.digests.values, (digest, sample) => [digest, sample]));
  return (samples) => {
    const answer = rule(samples);
    digestsOf(samples).forEach((digest, row) => {
      if (positions.has(digest)) rowOf(answer, row).set(rowOf(fitted, positions.get(digest)!));
    });
    return answer;
  };
}

/** `recalling` for the model's clusters. */
export function recallingClusters(
  model: ModelData,
  rule: (samples: SampleInputs) => ArrayLike<number>,
): (samples: SampleInputs) => Float64Array {
  const column = (values: ArrayLike<number>): Matrix => ({
    rows: values.length,
    columns: 1,
    values: Float64Array.from(values),
  });
  const recall = recalling(model, column(model.arrays.clusters.values), (samples) => column(rule(samples)));
  return (samples) => recall(samples).values;
}

export function clusterSizes({ arrays }: ModelData): Section {
  const sizes: number[] = [];
  for (const cluster of arrays.clusters.values) sizes[cluster] = (sizes[cluster] ?? 0) + 1;
  return { kind: 'table', title: 'Clusters', header: ['cluster', 'samples'], rows: [...sizes.entries()] };
}
