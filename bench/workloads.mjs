// The planted tensors that the benchmarks run on: distinct cells of a random CP model of unit variance, with rows as
// unevenly popular as in ratings and logs, plus noise 0.1. Each is written once, to LACUNA_BENCH_DATA.
import { closeSync, existsSync, mkdirSync, openSync, renameSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../dist/src/package-root.js';
import { Random } from '../dist/src/random.js';

export const WORKLOADS = {
  w0: { shape: [2000, 1000, 50], entries: 100_000, rank: 5, held: 10_000 },
  w1: { shape: [20_000, 10_000, 100], entries: 1_000_000 },
  w2: { shape: [30_000, 8000, 21, 24], entries: 2_000_000 },
  w3: { shape: [138_000, 27_000, 21, 24], entries: 18_000_000 },
  w4: { shape: [480_000, 18_000, 73], entries: 100_000_000 },
};

export const dataFolder = process.env.LACUNA_BENCH_DATA ?? join(packageRoot, 'build/bench');

/** Draws rows by a Zipf law from a table of its quantiles, the popular rows scattered among the others. */
function popularRows(length, exponent, random) {
  const rows = random.permutation(length);
  const weights = Float64Array.from(rows, (_, place) => (place + 1) ** -exponent);
  const table = new Uint32Array(Math.max(1 << 16, 16 * length));
  const slots = table.length / weights.reduce((a, b) => a + b);
  weights.reduce((filled, weight, place) => {
    table.fill(rows[place], Math.round(filled), Math.round(filled + weight * slots));
    return filled + weight * slots;
  }, 0);
  return () => table[random.integer(table.length)];
}

/** A Bloom filter: it never lets a cell through twice, and now and then turns a new one away. */
function firstSightings(entries) {
  const bits = new Int32Array(entries + 1024);
  const mark = (cell, salt) => {
    let hash = salt;
    for (const row of cell) hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) + row;
    hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
    const [word, bit] = [(hash >>> 5) % bits.length, 1 << (hash & 31)];
    const fresh = (bits[word] & bit) === 0;
    bits[word] |= bit;
    return fresh;
  };
  return (cell) => [mark(cell, 0x1b873593), mark(cell, 0x27d4eb2f)].includes(true);
}

function write(paths, { shape, entries, rank = 10, held = 20_000, zipf = 0.8 }) {
  const random = new Random(1);
  const factors = shape.map((length) => new Float32Array(length * rank).map(() => random.normal()));
  const draws = shape.map((length) => popularRows(length, zipf, random));
  const isNew = firstSightings(entries + held);
  const files = paths.map((path) => ({ path, handle: openSync(`${path}.partial`, 'w'), lines: [] }));
  const flush = (file) => writeSync(file.handle, file.lines.splice(0).join(''));
  for (let [left, heldLeft] = [entries + held, held]; left > 0;) {
    const cell = draws.map((draw) => draw());
    if (!isNew(cell)) continue;
    let value = 0;
    for (let column = 0; column < rank; column++) {
      value += cell.reduce((term, row, mode) => term * factors[mode][row * rank + column], rank ** -0.5);
    }
    const isHeld = random.integer(left--) < heldLeft;
    heldLeft -= Number(isHeld);
    const file = files[Number(isHeld)];
    file.lines.push(`${cell.map((row) => row + 1).join(' ')} ${(value + 0.1 * random.normal()).toFixed(5)}\n`);
    if (file.lines.length === 50_000) flush(file);
  }
  for (const file of files) {
    flush(file);
    closeSync(file.handle);
    renameSync(`${file.path}.partial`, file.path);
  }
}

/** The training and test files of a named workload, or of any other recipe. */
export function workload(name, recipe = WORKLOADS[name]) {
  const [train, test] = ['train', 'test'].map((part) => join(dataFolder, `${name}-${part}.tns`));
  mkdirSync(dataFolder, { recursive: true });
  if (!existsSync(train) || !existsSync(test)) write([train, test], recipe);
  return { ...recipe, name, train, test };
}
