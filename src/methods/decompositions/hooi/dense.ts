// A dense tensor, sharded along its first mode. Each shard is a batch of slices, so mode n is its mode n − 1.
import { checkOrder, numberedModes } from '../../../io/entry-batch.js';
import { nameOf, type DataSource } from '../../../io/source.js';
import {
  DIRECT_EIGEN_SIZE,
  leadingEigenvectors,
  multiply,
  sliceRows,
  stackRows,
  symmetricEigen,
  transposeTimes,
  type Matrix,
} from '../../../linalg/index.js';
import type { Notify } from '../../../model/model.js';
import {
  asRows,
  defineSampleStep,
  fromFactors,
  loadSamples,
  modeCross,
  modeGram,
  project,
  SAMPLES,
  sizeOf,
  stacked,
  toFactors,
  unfold,
  type SampleShard,
} from '../../../samples/index.js';
import type { BlockWriter } from '../../../tensor/block.js';
import type { TuckerData, TuckerJob, TuckerSource } from './tucker-source.js';

const ownRows = ({ first, x }: SampleShard, factor: Matrix): Matrix => sliceRows(factor, first, first + x.count);

const sumGram = defineSampleStep('dense-gram', ({ x }, _, mode: number) => modeGram(x, mode - 1));

const timesGram = defineSampleStep('dense-times-gram', ({ x }, factors, mode: number) => {
  const [block] = fromFactors(factors, [x.shape[mode - 1]], 'block');
  return modeCross(
    x,
    project(
      x,
      x.shape.map((_, at) => (at === mode - 1 ? block : null)),
    ),
    mode - 1,
  );
});

const combineSlices = defineSampleStep('dense-combine-slices', (samples, factors, count: number) =>
  transposeTimes(asRows(samples.x), ownRows(samples, fromFactors(factors, [count], 'block')[0])),
);

const scoreSlices = defineSampleStep('dense-score-slices', ({ x }, factors) =>
  multiply(asRows(x), fromFactors(factors, [sizeOf(x.shape)], 'block')[0]),
);

const projectShard = defineSampleStep(
  'dense-project',
  (samples, factors, args: { lengths: readonly number[]; mode: number }) => {
    const [first, ...others] = fromFactors(factors, args.lengths);
    return unfold(project(stacked(samples.x), [ownRows(samples, first), ...others], args.mode), args.mode);
  },
);

export const denseSteps = [sumGram, timesGram, combineSlices, scoreSlices, projectShard];

async function gramTimes(job: TuckerJob, mode: number, block: Matrix): Promise<Matrix> {
  const round = (m: Matrix) => ({ group: SAMPLES, factors: toFactors([m], 'block') });
  if (mode > 0) return job.sum(timesGram, { ...round(block), args: mode });
  const combined = await job.sum(combineSlices, { ...round(block), args: block.rows });
  return stackRows(await job.map(scoreSlices, { ...round(combined), args: null }));
}

export const denseSource: TuckerSource = {
  async singularVectors(job, mode, rank, options) {
    const length = job.data.lengths[mode];
    if (mode === 0 || length > DIRECT_EIGEN_SIZE) {
      return leadingEigenvectors((block) => gramTimes(job, mode, block), length, rank, options);
    }
    return {
      vectors: symmetricEigen(await job.sum(sumGram, { group: SAMPLES, args: mode }), rank).vectors,
      converged: true,
    };
  },
  async projected(job, factors, mode) {
    const round = { group: SAMPLES, factors: toFactors(factors), args: { lengths: job.data.lengths, mode } };
    return mode === 0 ? stackRows(await job.map(projectShard, round)) : job.sum(projectShard, round);
  },
};

export async function loadDense(
  source: DataSource,
  blocks: BlockWriter,
  notify: Notify,
  { shards, check }: { shards?: number; check: (lengths: readonly number[]) => void },
): Promise<TuckerData> {
  const { count, shape, squaredNorm } = await loadSamples(source, blocks, notify, {
    shards,
    check({ shape }, count) {
      checkOrder(shape.length + 1, nameOf(source), 'Reshape the array.');
      check([count, ...shape]);
    },
  });
  const lengths = [count, ...shape];
  const entries = sizeOf(lengths);
  const modes = numberedModes(lengths.length).map((name, mode) => {
    const length = lengths[mode];
    const labels = new Float64Array(length).map((_, index) => index);
    return { name, length, labels, counts: new Uint32Array(length).fill(entries / length) };
  });
  return { storage: 'dense', modes, valueName: 'value', reading: {}, entries, lengths, squaredNorm };
}
