import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../../src/random.js';

/** A job spec that is quick to run, yet has several partitions in each mode and a factor of over 100 kB. */
export function wideJob(folder) {
  const random = new Random(1);
  const lines = Array.from({ length: 60_000 }, () => {
    const cell = [8000, 300, 5].map((length) => 1 + random.integer(length));
    return `${cell.join(' ')} ${(Math.sin(cell[0]) * Math.cos(cell[1] + cell[2]) + 0.1 * random.normal()).toFixed(3)}\n`;
  });
  const path = join(folder, 'wide.tns');
  writeFileSync(path, lines.join(''));
  return { method: 'cp-als', input: { path }, options: { rank: 3, lambda: 1, maxIterations: 6, tolerance: 0 } };
}
