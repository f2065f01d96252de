// The passes over the data. Each first shrinks the images by U or V, so none forms anything as large as the basis.
import { sliceRows, timesTranspose, type Matrix } from '../../../linalg/index.js';
import { asRows, defineSampleStep, fromFactors, project, scratch, stacked } from '../../../samples/index.js';
import type { Batch, SampleShard } from '../../../samples/index.js';

/** X V. An iteration's last pass and the next one's first share it, so it is kept. */
function narrowed({ x, memo }: SampleShard, v: Matrix): Batch {
  const kept = memo('narrowed', (): { v?: Float64Array; images?: Batch } => ({}));
  if (!kept.v?.every((cell, at) => cell === v.values[at])) {
    [kept.v, kept.images] = [v.values.slice(), project(x, [null, v])];
  }
  return kept.images!;
}

/** The shard times the transposed factors of all modes but 1, or all but 2. */
export const projectOthers = defineSampleStep(
  'project-others',
  (samples, factors, args: { shape: number[]; mode: number }) => {
    const { x, first } = samples;
    const [codes, u, v] = fromFactors(factors, args.shape);
    const images = args.mode === 1 ? narrowed(samples, v) : project(x, [u, null], -1, scratch());
    return project(stacked(images), [sliceRows(codes, first, first + x.count), null, null]);
  },
);

/** The samples' products with the basis images, from U, V and the core. */
export const multiplyByCore = defineSampleStep('multiply-by-core', (samples, factors, codeLength: number) => {
  const [u, v] = fromFactors(factors, samples.x.shape, 'side');
  const [core] = fromFactors(factors, [codeLength], 'core');
  return timesTranspose(asRows(project(narrowed(samples, v), [u, null], -1, scratch())), core);
});

export const multiplyByBasis = defineSampleStep('multiply-by-basis', ({ x }, factors, codeLength: number) =>
  timesTranspose(asRows(x), fromFactors(factors, [codeLength], 'basis')[0]),
);
