// Linear filters along one mode of an image or a volume.
import { filterMode } from '../../kernels/images.js';
import { scaled } from '../../linalg/index.js';
import { slabsOf, type Tensor } from '../../samples/index.js';

/** Each cell becomes a weighted sum of its neighbours along the mode. Beyond the border, the border's cell repeats. */
function filtered<T extends Tensor>(t: T, mode: number, taps: Float64Array): T {
  const values = new Float64Array(t.values.length);
  filterMode({ ...slabsOf(t, mode), taps, from: t.values, to: values });
  return { ...t, values };
}

/** A Gaussian blur in every mode. */
export function blurred<T extends Tensor>(t: T, deviation: number): T {
  if (deviation === 0) return t;
  const reach = Math.ceil(3 * deviation);
  const bell = new Float64Array(2 * reach + 1).map((_, at) => Math.exp(-(((at - reach) / deviation) ** 2) / 2));
  const taps = scaled(bell, 1 / bell.reduce((a, b) => a + b));
  return t.shape.reduce((result, _, mode) => filtered(result, mode, taps), t);
}

/** Central differences, one-sided at the borders. */
export function derivative(t: Tensor, mode: number): Float64Array {
  const { values } = filtered(t, mode, Float64Array.of(-0.5, 0, 0.5));
  const { before, length, after } = slabsOf(t, mode);
  for (let slab = 0; slab < before; slab++) {
    for (const border of [slab * length * after, (slab * length + length - 1) * after]) {
      for (let at = border; at < border + after; at++) values[at] *= 2;
    }
  }
  return values;
}
