// Images as registration compares them: centred, blurred, and sketched.
import { warpVolume } from '../../../kernels/images.js';
import { identity, timesVector, type Matrix } from '../../../linalg/index.js';
import { Random } from '../../../random.js';
import { slabsOf, tensor, type Tensor } from '../../../samples/index.js';
import { blurred } from '../filters.js';

export interface Viewing {
  readonly blur: number;
  readonly centroids: boolean;
}

export const centreOf = (shape: readonly number[]): Float64Array =>
  Float64Array.from(shape, (length) => (length - 1) / 2);

/** The point that motions leave in place: the centroid of the magnitudes, or the centre. */
export function pivotOf(image: Tensor, { centroids }: Viewing): Float64Array {
  return centreOf(image.shape).map((centre, mode) => {
    if (!centroids) return centre;
    const [{ before, length, after }, { values }] = [slabsOf(image, mode), image];
    let [mass, moment] = [0, 0];
    for (let slab = 0, at = 0; slab < before; slab++) {
      for (let index = 0; index < length; index++) {
        for (const end = at + after; at < end; at++) {
          mass += Math.abs(values[at]);
          moment += index * Math.abs(values[at]);
        }
      }
    }
    return mass > 0 ? moment / mass : centre;
  });
}

/** The image whose point `to` + x shows this one's `from` + map × x. */
export function warped(image: Tensor, map: Matrix, from: Float64Array, to = centreOf(image.shape)): Tensor {
  const [order, moved] = [map.rows, timesVector(map, to)];
  const [lacking, affine] = [3 - order, new Float64Array(12)];
  for (let row = 0; row < order; row++) {
    affine.set(
      [...map.values.subarray(row * order, (row + 1) * order), from[row] - moved[row]],
      4 * (lacking + row) + lacking,
    );
  }
  const result = tensor(image.shape);
  warpVolume({ shape: [1, ...image.shape].slice(-3), map: affine, from: image.values, to: result.values });
  return result;
}

export function viewOf(image: Tensor, viewing: Viewing, pivot = pivotOf(image, viewing)): Tensor {
  return blurred(viewing.centroids ? warped(image, identity(pivot.length), pivot) : image, viewing.blur);
}

/** A flattened random projection with one signed entry for each cell, so that it costs no more than reading the image. */
export function sketcher(cells: number, length: number, seed: number): (image: Tensor) => Float64Array {
  if (cells <= length) return ({ values }) => values;
  const random = new Random(seed);
  const [places, signs] = [
    random.permutation(cells).map((place) => place % length),
    new Int8Array(cells).map(() => 2 * random.integer(2) - 1),
  ];
  return ({ values }) => {
    const sketch = new Float64Array(length);
    for (let cell = 0; cell < cells; cell++) sketch[places[cell]] += signs[cell] * values[cell];
    return sketch;
  };
}
