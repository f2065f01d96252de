import { nearestNeighbours } from '../../../learning/index.js';
import {
  add,
  addDiagonal,
  qr,
  rowGram,
  selectRows,
  timesTranspose,
  transpose,
  type Matrix,
} from '../../../linalg/index.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import {
  asRows,
  batch,
  learntMatrices,
  learntMatrix,
  pictureSections,
  sampleAbilities,
  type SampleInputs,
} from '../../../samples/index.js';
import { clusterSizes, recalling, recallingClusters } from '../fitted-samples.js';
import { nonNegativeCodes } from '../non-negative.js';
import { basisOf } from './updates.js';

/** Orthonormal rows that span the basis images. A new sample finds its nearest fitted one by its place in that span. */
export const spanOf = (basis: Matrix): Matrix => transpose(qr(transpose(basis)).q);

export function abilities(model: ModelData): Abilities {
  const { pull } = model.parameters as { pull: number };
  const [factors, places] = [learntMatrices(model), learntMatrix(model, 'places')];
  const basis = basisOf({ factors, parts: learntMatrices(model, 'part') });
  const [span, normal] = [spanOf(basis), addDiagonal(rowGram(basis), pull)];
  const nearest = ({ x }: SampleInputs): Uint32Array =>
    nearestNeighbours(timesTranspose(asRows(x), span), places, 1).indices;
  const codesOf = (samples: SampleInputs): Matrix =>
    nonNegativeCodes(
      add(timesTranspose(asRows(samples.x), basis), selectRows(factors[0], nearest(samples)), pull),
      normal,
    );
  const cluster = recallingClusters(model, (samples) =>
    nearest(samples).map((sample) => model.arrays.clusters.values[sample]),
  );
  return {
    ...sampleAbilities(model, { transform: recalling(model, factors[0], codesOf), cluster }),
    describe: () => [
      clusterSizes(model),
      ...pictureSections('Basis images', batch(basis.rows, model.shape!.slice(1), basis.values)),
    ],
  };
}
