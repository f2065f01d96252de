// A method that reads no file and uses every part of the seam: pieces, sums, memos, subsets and arguments by partition.
import { z } from 'zod';
import { InputError } from '../../src/errors.js';
import { defineStep } from '../../src/methods/method.js';
import { maxIterations, seed } from '../../src/methods/options.js';

const smooth = defineStep('smooth', ({ meta, columns, memo }, { x }, { shift, refuse }) => {
  if (refuse) throw new InputError('the step refuses');
  // One buffer for every call, as a step that avoids allocating would have.
  const values = memo('values', () => new Float64Array(columns.weights.length));
  columns.weights.forEach(
    (weight, row) => (values[row] = Math.sin(weight * x[(7 * (meta.first + row)) % x.length] + shift)),
  );
  return { piece: { offset: meta.first, values } };
});

const total = defineStep('total', ({ meta, columns, memo }, { x }) => {
  const constant = memo('constant', () => Float64Array.of(1 / (meta.first + 3)));
  return { sum: x.subarray(meta.first, meta.first + columns.weights.length).reduce((a, b) => a + b, 0), constant };
});

export const toyMethod = {
  name: 'toy',
  options: z.strictObject({
    seed,
    maxIterations: maxIterations(6),
    partitions: z.int().default(7),
    refuse: z.boolean().default(false),
  }),
  steps: [smooth, total],
  async load(source, { partitions, seed }, blocks) {
    let first = 0;
    for (let partition = 0; partition < partitions; partition++) {
      const weights = Float32Array.from({ length: 20 + 9 * (partition % 4) }, (_, row) => Math.cos(seed + first + row));
      await blocks.write('rows', { meta: { first }, columns: { weights } });
      first += weights.length;
    }
    return { rows: first };
  },
  memory: () => ({ driver: 1, worker: 1 }),
  start: ({ data }) => ({ x: new Float64Array(data.rows + 1).fill(1) }),
  async iterate(job, state) {
    const x = new Float64Array(state.x.length);
    const args = (partition) => ({ shift: partition / 10, refuse: job.options.refuse });
    await job.map(smooth, { group: 'rows', factors: state, args, into: x });
    const even = job.partitions('rows').flatMap((_, partition) => (partition % 2 ? [] : [partition]));
    const before = await job.sum(total, { group: 'rows', partitions: even, factors: state, args: null });
    x[x.length - 1] = before.sum + before.constant[0];
    const { sum } = await job.sum(total, { group: 'rows', factors: { x }, args: null });
    return { state: { x }, metrics: { sum }, done: false };
  },
  finish: (job, { x }) => ({ arrays: { x: { shape: [x.length], values: x } }, parameters: {}, metrics: {} }),
  abilities: () => ({}),
};
