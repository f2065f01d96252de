// The model of one view's tracks: their vectors side by side, and the mean.
import { joinColumns, selectColumns } from '../../../linalg/index.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import {
  centered,
  learntMatrices,
  learntTensor,
  matrixArrays,
  tensor,
  type SampleData,
} from '../../../samples/index.js';
import { featureModel } from '../features.js';
import { sampleModel, vectorArray, type SampleModel } from '../model-step.js';
import { rankOneScores } from '../rank-one.js';
import { arraySections, featureTable, rankOneSections } from '../sections.js';
import type { Track } from './extraction.js';

export const projections = featureModel((model) => {
  const [mean, factors] = [learntTensor(model, 'mean').values, learntMatrices(model)];
  return (x) => rankOneScores(centered(x, mean), factors);
});

export const reordered = (track: Track, order: readonly number[]): Track => ({
  view: track.view,
  factors: track.factors.map((factor) => selectColumns(factor, order)),
  scores: selectColumns(track.scores, order),
  norms: order.map((feature) => track.norms[feature]),
  objectives: order.map((feature) => track.objectives[feature]),
});

export function projectionModel(data: SampleData, tracks: readonly Track[]): SampleModel {
  const factors = data.shape.map((_, mode) => joinColumns(tracks.map((track) => track.factors[mode])));
  const objectives = vectorArray(Float64Array.from(tracks.flatMap((track) => track.objectives)));
  const arrays = { mean: tensor(data.shape, data.mean), ...matrixArrays(factors), objectives };
  return sampleModel(data, arrays, {}, { features: factors[0].columns });
}

export const projectionAbilities = (data: ModelData, objective: string): Abilities =>
  projections.abilities(data, (model) => [
    ...rankOneSections('Bases', learntMatrices(model)),
    ...arraySections('Mean', model, 'mean'),
    featureTable(model, { [objective]: 'objectives' }),
  ]);
