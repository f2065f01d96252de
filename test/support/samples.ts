import { normalMatrix } from './matrices.js';
import { batch, sizeOf } from '../../src/tensor/dense.js';

export const normalBatch = (random, count, shape) =>
  batch(count, shape, normalMatrix(random, count, sizeOf(shape)).values);

/** Unit noise about a random mean for each class, whose cells have deviation `spread`. Sample s is of class s % classes. */
export function plantedClasses(random, count, shape, classes, spread = 1) {
  const [x, means] = [normalBatch(random, count, shape), normalBatch(random, classes, shape)];
  x.values.forEach((_, at) => (x.values[at] += spread * means.values[at % means.values.length]));
  return { x, y: Array.from({ length: count }, (_, sample) => sample % classes) };
}

/** What `predict` or `transform` answers for a path or a DataSource, as an array for each heading. */
export async function answerOf(ability, source) {
  const table = {};
  for await (const { header, columns } of ability(typeof source === 'string' ? { path: source } : source, () => {})) {
    header.forEach((heading, at) => (table[heading] = [...(table[heading] ?? []), ...columns[at]]));
  }
  return table;
}
