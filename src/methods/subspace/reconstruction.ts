// What the models that rebuild a sample from its features share.
import { dot, scaled, squaredDistance } from '../../linalg/index.js';
import type { Abilities } from '../../model/model.js';
import { centered, learntTensor, openQuery, type Batch, type SampleInputs } from '../../samples/index.js';
import type { Fitted } from './model-step.js';

/** In place. */
export const withMean = (model: Fitted, x: Batch): Batch =>
  centered(x, scaled(learntTensor(model, 'mean').values, -1), x.values);

/** Scores as the fit does: by the error over the samples' norm, which is taken about the model's mean if it has one. */
export const reconstructionScore =
  (model: Fitted, reconstruct: (samples: SampleInputs) => Batch): Abilities['evaluate'] =>
  async (source, notify) => {
    let [missed, total] = [0, 0];
    for await (const samples of (await openQuery(model.parameters.schema, source, notify)).all) {
      const { values } = model.arrays.mean ? centered(samples.x, learntTensor(model, 'mean').values) : samples.x;
      missed += squaredDistance(reconstruct(samples).values, samples.x.values);
      total += dot(values, values);
    }
    return { relativeError: Math.sqrt(missed / (total || 1)) };
  };
