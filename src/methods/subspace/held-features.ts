// Features that stay beside their shard, for a fit that reads them in many rounds and never changes its encoder.
import { selectRows, stackRows, type Matrix } from '../../linalg/index.js';
import type { SampleData, SampleShard } from '../../samples/index.js';
import type { Job, Step } from '../method.js';
import type { Encoder } from './features.js';
import { defineModelStep, modelRound, positionsWithin, type Fitted } from './model-step.js';

export interface HeldFeatures<Parameters> {
  readonly step: Step;
  /** In a step. */
  of(samples: SampleShard, model: Fitted<Parameters>): Matrix;
  /** Brings the features of some samples, in ascending order, to the driver. */
  fetch(job: Job<unknown, SampleData>, model: Fitted<Parameters>, picked: Uint32Array): Promise<Matrix>;
}

export function heldFeatures<Parameters>(encoder: Encoder<Parameters>): HeldFeatures<Parameters> {
  const of = ({ x, memo }: SampleShard, model: Fitted<Parameters>): Matrix => memo('features', () => encoder(model)(x));
  const step = defineModelStep('pick-features', (samples, model: Fitted<Parameters>, picked: Uint32Array) =>
    selectRows(of(samples, model), positionsWithin(samples, picked)),
  );
  return { step, of, fetch: async (job, model, picked) => stackRows(await job.map(step, modelRound(model, picked))) };
}
