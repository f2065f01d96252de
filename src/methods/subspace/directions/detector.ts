// A detector accepts the images that lie near the most central of its training images.
import { InputError } from '../../../errors.js';
import type { DataSource } from '../../../io/source.js';
import { distancesTo } from '../../../learning/index.js';
import { argMax, columnSums, selectRows, stackRows, type Matrix } from '../../../linalg/index.js';
import type { Abilities, Metrics, Notify } from '../../../model/model.js';
import {
  answering,
  checkSampleTest,
  learntMatrix,
  matrixArray,
  openQuery,
  type SampleData,
  type SampleInputs,
  type SampleSchema,
} from '../../../samples/index.js';
import type { Job } from '../../method.js';
import { heldFeatures } from '../held-features.js';
import { defineModelStep, modelRound, withArrays, type Fitted, type SampleModel } from '../model-step.js';
import { spreadPositions } from '../rows.js';
import { encode, type Description } from './model.js';

export const ACCEPTED_SHARE = 0.95;

interface DetectorOptions {
  readonly candidates: number;
  readonly threshold?: number;
  readonly percent?: number;
}

const held = heldFeatures(encode);

/** Images × the rows of the model's `reference`. */
const fromReference = (model: Fitted<Description>, features: Matrix): Matrix =>
  distancesTo(learntMatrix(model, 'reference'), model.parameters.measure)(features);

const sumDistances = defineModelStep('sum-distances', (samples, model: Fitted<Description>) =>
  columnSums(fromReference(model, held.of(samples, model))),
);

const listDistances = defineModelStep('list-distances', (samples, model: Fitted<Description>) =>
  fromReference(model, held.of(samples, model)),
);

export const detectorSteps = [held.step, sumDistances, listDistances];

/** The reference is the medoid: the candidate with the least total distance to all training images. */
export async function withDetector(
  job: Job<DetectorOptions, SampleData>,
  model: SampleModel<Description>,
): Promise<SampleModel<Description>> {
  const picked = spreadPositions(job.data.count, job.options.candidates);
  const candidates = await held.fetch(job, model, picked);
  const totals = await job.sum(
    sumDistances,
    modelRound(withArrays(model, { reference: matrixArray(candidates) }), null),
  );
  const medoid = argMax(Float32Array.from(totals, (total) => -total));
  const detector = withArrays(model, { reference: matrixArray(selectRows(candidates, [medoid])) });
  const distances = stackRows(await job.map(listDistances, modelRound(detector, null))).values.sort();
  const { percent, threshold = distances[Math.ceil(ACCEPTED_SHARE * distances.length) - 1] } = job.options;
  const rule: Metrics = percent === undefined ? { threshold } : { percent };
  return {
    ...detector,
    parameters: { ...model.parameters, ...rule },
    metrics: { ...model.metrics, medoid: picked[medoid], ...rule },
  };
}

/** Opens images whose classes say which to accept. */
async function openJudged(schema: SampleSchema, source: DataSource, notify: Notify): ReturnType<typeof openQuery> {
  const reader = await openQuery(schema, source, notify, { targets: 'classes' });
  if (reader.schema.classes.every((name) => name === '0' || name === '1')) return reader;
  throw new InputError('a detector is scored on the classes 1 (accept) and 0 (reject)');
}

export async function checkDetectorTest(test: DataSource, data: SampleData): Promise<void> {
  await openJudged(data.schema, test, () => {});
  await checkSampleTest(test, data);
}

export function detection(model: Fitted<Description>): Abilities {
  const { schema, threshold, percent } = model.parameters;
  const distancesOf = ({ x }: SampleInputs): Float64Array => fromReference(model, encode(model)(x)).values;
  async function limitOf(source: DataSource, notify: Notify): Promise<number> {
    if (threshold !== undefined) return threshold;
    let largest = 0;
    for await (const samples of (await openQuery(schema, source, notify)).all)
      largest = distancesOf(samples).reduce((a, b) => Math.max(a, b), largest);
    return largest * (percent! / 100);
  }
  return {
    async *predict(source, notify) {
      const limit = await limitOf(source, notify);
      const answer = (samples: SampleInputs) => {
        const distances = distancesOf(samples);
        return {
          header: ['distance', 'prediction'],
          columns: [distances, Uint32Array.from(distances, (distance) => +(distance <= limit))],
        };
      };
      yield* answering(schema, answer, true)(source, notify);
    },
    async evaluate(source, notify) {
      const limit = await limitOf(source, notify);
      const {
        all,
        count,
        schema: { classes },
      } = await openJudged(schema, source, notify);
      let hits = 0;
      for await (const samples of all)
        hits += distancesOf(samples).filter(
          (distance, at) => +(distance <= limit) === +classes[samples.labels[at]],
        ).length;
      return { accuracy: hits / count };
    },
  };
}
