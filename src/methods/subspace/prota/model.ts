// A fitted PROTA: its features are the latent means.
import {
  descendingOrder,
  diagonalOf,
  gram,
  khatriRao,
  multiply,
  pick,
  selectColumns,
  selectRows,
  timesTranspose,
  type Matrix,
} from '../../../linalg/index.js';
import type { Abilities, Metrics, ModelData } from '../../../model/model.js';
import {
  batch,
  centered,
  learntMatrices,
  learntMatrix,
  learntTensor,
  matrixArray,
  matrixArrays,
  tensor,
  type Batch,
  type SampleData,
} from '../../../samples/index.js';
import type { Job } from '../../method.js';
import { featureModel, type Encoder, type Recognition } from '../features.js';
import { sampleModel, vectorArray, type Fitted, type SampleModel } from '../model-step.js';
import { rankOneScores } from '../rank-one.js';
import { withMean } from '../reconstruction.js';
import { arraySections, featureTable, rankOneSections } from '../sections.js';
import { productOf } from './expectation.js';

const encodeLatent: Encoder<unknown> = (model) => {
  const [mean, factors, gain] = [
    learntTensor(model, 'mean').values,
    learntMatrices(model),
    learntMatrix(model, 'gain'),
  ];
  return (x) => multiply(rankOneScores(centered(x, mean), factors), gain);
};

export const latent = featureModel(encodeLatent);

function reconstruct(model: Fitted, x: Batch): Batch {
  const [first, ...others] = learntMatrices(model);
  const { values } = timesTranspose(encodeLatent(model)(x), khatriRao(first, ...others));
  return withMean(model, batch(x.count, x.shape, values));
}

/** With the components in order of falling size. */
export function finishWith(
  job: Job<Recognition, SampleData>,
  factors: readonly Matrix[],
  gain: Matrix,
  metrics: Metrics,
): Promise<SampleModel> {
  const sizes = diagonalOf(productOf(factors.map(gram))).map(Math.sqrt);
  const order = descendingOrder(sizes);
  const arrays = {
    mean: tensor(job.data.shape, job.data.mean),
    ...matrixArrays(factors.map((factor) => selectColumns(factor, order))),
    gain: matrixArray(selectRows(selectColumns(gain, order), order)),
    sizes: vectorArray(pick(sizes, order)),
  };
  const model = sampleModel(job.data, arrays, {}, { ...metrics, features: order.length });
  return latent.recogniseByBest(job, model);
}

export const latentAbilities = (data: ModelData): Abilities =>
  latent.abilities(
    data,
    (model) => [
      ...rankOneSections('Bases', learntMatrices(model)),
      ...arraySections('Mean', model, 'mean'),
      featureTable(model, { 'norm of the basis': 'sizes' }),
    ],
    { reconstruct: ({ x }) => reconstruct(data as Fitted, x) },
  );
