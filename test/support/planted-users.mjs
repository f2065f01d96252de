import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

/**
 * Writes train.tns and test.tns: for each user, distinct uniform cells of a random CP tensor of variance 1, plus noise.
 * `random` has `uniform`, `normal` and `integer`.
 */
export function writePlantedUsers(folder, random, { shape, perUser = 40, rank = 4, noise = 0.1, heldOut = 0.1 }) {
  const [users, items, contexts] = shape;
  const factors = shape.map((length) => Float64Array.from({ length: length * rank }, () => random.normal()));
  const cells = [];
  for (let user = 0; user < users; user++) {
    const places = new Set();
    while (places.size < perUser) places.add(random.integer(items * contexts));
    for (const place of places) cells.push(user, Math.floor(place / contexts), place % contexts);
  }
  const signal = Float64Array.from({ length: cells.length / 3 }, (_, entry) => {
    const cellOf = (mode, column) => factors[mode][cells[3 * entry + mode] * rank + column];
    let sum = 0;
    for (let column = 0; column < rank; column++) sum += cellOf(0, column) * cellOf(1, column) * cellOf(2, column);
    return sum;
  });
  const deviation = Math.sqrt(signal.reduce((sum, value) => sum + value * value, 0) / signal.length);
  const lines = { train: [], test: [] };
  signal.forEach((value, entry) => {
    const indices = `${cells[3 * entry] + 1} ${cells[3 * entry + 1] + 1} ${cells[3 * entry + 2] + 1}`;
    const line = `${indices} ${(value / deviation + noise * random.normal()).toFixed(4)}\n`;
    lines[random.uniform() < heldOut ? 'test' : 'train'].push(line);
  });
  const paths = { train: join(folder, 'train.tns'), test: join(folder, 'test.tns') };
  for (const part of ['train', 'test']) writeFileSync(paths[part], lines[part].join(''));
  return paths;
}
