// Small sparse tensors with a known answer, as .tns files.
import { writeFileSync } from 'node:fs';
import { Random } from '../../src/random.js';
import { indexOf, sizeOf } from '../../src/tensor/dense.js';

/** Σ core[β] Π factors[n][cell[n], β[n]], the slow and obvious way. */
export function tuckerValue(core, ranks, rowOf) {
  let value = 0;
  for (let at = 0; at < core.length; at++) {
    let term = core[at];
    for (let mode = ranks.length - 1, rest = at; mode >= 0 && term !== 0; rest = Math.floor(rest / ranks[mode--])) {
      term *= rowOf(mode, rest % ranks[mode]);
    }
    value += term;
  }
  return value;
}

export const writeEntries = (path, entries) =>
  writeFileSync(path, entries.map(({ cell, value }) => `${cell.map((row) => row + 1).join(' ')} ${value}\n`).join(''));

/**
 * Distinct cells of a Tucker model (or with `cp`, a CP model) of unit mean square, plus noise. `zeros` is the share of
 * zero cells in the core and factors.
 */
export function planted(
  stem,
  { shape, rank, entries, held = 0, noise = 0, seed = 1, cp = false, zeros = 0, positive = false, center = 0 },
) {
  const random = new Random(seed, 0x5eed);
  const ranks = shape.map(() => rank);
  const draw = () => (random.uniform() < zeros ? 0 : positive ? random.uniform() : center + random.normal());
  const factors = shape.map((rows) => Array.from({ length: rows * rank }, draw));
  const core = Array.from({ length: sizeOf(ranks) }, (_, at) =>
    cp ? Number(new Set(indexOf(ranks, at)).size === 1) : draw(),
  );
  const positions = new Set();
  while (positions.size < entries + held) positions.add(random.integer(sizeOf(shape)));
  const all = [...positions].map((position) => {
    const cell = indexOf(shape, position);
    return { cell, value: tuckerValue(core, ranks, (mode, column) => factors[mode][cell[mode] * rank + column]) };
  });
  const size = Math.sqrt(all.reduce((sum, { value }) => sum + value * value, 0) / all.length);
  for (const entry of all) entry.value = Math.fround(entry.value / size + noise * random.normal());
  const [train, test] = [`${stem}-train.tns`, `${stem}-test.tns`];
  writeEntries(train, all.slice(0, entries));
  if (held > 0) writeEntries(test, all.slice(entries));
  return { train, test, entries: all.slice(0, entries) };
}
