import { afterEach, describe, expect, test } from 'vitest';
import { SLACK } from '../../../../src/kernels/completion/design.js';
import { availableKernelSets, useKernelSet } from '../../../../src/kernels/kernel-set.js';
import { normalEquations } from '../../../../src/kernels/private/clipped-sums.js';
import { solveNoisySystems } from '../../../../src/kernels/private/noisy-solve.js';
import { coreEquations } from '../../../../src/methods/private/releases.js';
import { sumCore, sumRows } from '../../../../src/methods/private/steps.js';
import { createShard } from '../../../../src/methods/round.js';
import { Random } from '../../../../src/random.js';

const GRID = 2 ** 24;
const LENGTHS = [0, 20, 3];
const native = availableKernelSets().filter((kernels) => kernels !== 'typescript');

afterEach(() => useKernelSet(availableKernelSets()[0]));

/** A shard whose groups have these sizes, sorted by mode 1, and a random model of it. */
function problemOf(sizes, ranks, hasCore) {
  const random = new Random(7);
  const normals = (Type, length) => Type.from({ length }, () => random.normal());
  const records = sizes.flatMap((size, group) =>
    Array.from({ length: size }, () => [
      group,
      random.integer(size > 500 ? 2 : LENGTHS[1]),
      random.integer(LENGTHS[2]),
    ]).sort((a, b) => a[1] - b[1]),
  );
  let end = 0;
  const columns = {
    starts: Uint32Array.from([0, ...sizes], (size) => (end += size)),
    values: normals(Float32Array, records.length),
    ...Object.fromEntries(
      [0, 1, 2].map((mode) => [`index${mode}`, Uint32Array.from(records, (record) => record[mode])]),
    ),
  };
  const factors = LENGTHS.map((rows, mode) => normals(Float32Array, rows * (ranks[mode] + 1) + SLACK).fill(0, -SLACK));
  const core = hasCore ? normals(Float64Array, ranks[0] * ranks[1] * ranks[2]) : undefined;
  const args = {
    groupMode: 0,
    ranks,
    core,
    offset: 0.1,
    scale: 2,
    fitBias: true,
    ridge: 3,
    grid: GRID,
    clip: 0.5,
    mode: 1,
    groupRows: 'solved',
  };
  const named = Object.fromEntries(factors.map((factor, mode) => [`factor-${mode}`, factor]));
  const run = (step, more) =>
    step.run(createShard({ meta: { firstGroup: 0 }, columns }, 0), named, { ...args, ...more });
  return { run, columns, factors, core };
}

function on(kernels, compute, threads = 1) {
  useKernelSet(kernels, threads);
  return Object.values(compute()).flatMap((cells) => [...cells]);
}

/** To a share of the largest cell. */
function expectClose(cells, expected, share) {
  const worst = cells.reduce((most, cell, place) => Math.max(most, Math.abs(cell - expected[place])), 0);
  expect(cells).toHaveLength(expected.length);
  expect(worst).toBeLessThan(share * expected.reduce((most, cell) => Math.max(most, Math.abs(cell)), 0));
}

describe.each(native)('the %s kernels', (kernels) => {
  const sizes = [0, 1, 2, 40, 127, 129, 600, ...new Array(140).fill(3)];

  test.each([
    [[1, 1, 1], false],
    [[6, 6, 6], false],
    [[16, 16, 16], false],
    [[19, 19, 19], false],
    [[4, 9, 3], true],
  ])('sum rows as the reference does at the ranks %j', (ranks, hasCore) => {
    const { run } = problemOf(sizes, ranks, hasCore);
    for (const perRecord of [false, true]) {
      const sums = () => run(sumRows, { perRecord });
      expectClose(on(kernels, sums), on('typescript', sums), 5e-4);
    }
  });

  test('sum a core as the reference does', () => {
    const { run } = problemOf(sizes, [3, 4, 2], true);
    expectClose(
      on(kernels, () => run(sumCore)),
      on('typescript', () => run(sumCore)),
      5e-4,
    );
  });

  test('give the same whole numbers on any number of threads', () => {
    const { run } = problemOf(new Array(500).fill(40), [3, 4, 2], true);
    for (const sums of [() => run(sumRows, { perRecord: false }), () => run(sumCore)]) {
      expect(on(kernels, sums, 3)).toEqual(on(kernels, sums, 1));
    }
  });

  test.each([1, 2, 7, 12])('solve indefinite systems of size %d as the reference does', (size) => {
    const [rows, random] = [21, new Random(size)];
    const equations = normalEquations(rows, size);
    for (const cells of Object.values(equations)) cells.forEach((_, cell) => (cells[cell] = random.normal()));
    equations.diagonals.fill(1e4, 0, size);
    for (const squared of [false, true]) {
      const solve = () => {
        const solutions = new Float64Array(rows * size);
        solveNoisySystems({ ...equations, rows, size, ridge: 0.5, squared, solutions });
        return { solutions };
      };
      const expected = on('typescript', solve);
      expectClose(on(kernels, solve), expected, 0.05);
    }
  });
});

test.each(availableKernelSets())(
  "a group's core equations on the %s kernels are those of its Kronecker vectors",
  (kernels) => {
    useKernelSet(kernels);
    const { run, columns, factors, core } = problemOf([9], [1, 2, 2], true);
    const rowOf = (mode, record) => [...factors[mode].subarray(3 * columns[`index${mode}`][record])].slice(0, 3);
    const records = Array.from(columns.values, (value, record) => {
      const [item, context] = [rowOf(1, record), rowOf(2, record)];
      const k = [0, 1, 2, 3].map((cell) => item[cell >> 1] * context[cell & 1]);
      return {
        k,
        y: (value - 0.1) / 2 - item[2] - context[2],
        direction: k.reduce((sum, cell, at) => sum + cell * core[at], 0),
      };
    });
    const total = (term) => records.reduce((sum, record) => sum + term(record), 0);
    const bias = total(({ y }) => y) / (9 + 5);
    const row = total(({ y, direction }) => (y - bias) * direction) / (total(({ direction }) => direction ** 2) + 3);
    const gram = (first, second) => total(({ k }) => row * row * k[first] * k[second]);
    const side = [0, 1, 2, 3].map((cell) =>
      total(({ k, y, direction }) => (y - bias - row * direction) * row * k[cell]),
    );
    const diagonal = [0, 1, 2, 3].map((cell) => gram(cell, cell));
    const weight =
      GRID /
      Math.max(
        diagonal.reduce((sum, cell) => sum + cell),
        Math.hypot(...side) / 0.5,
      );
    const below = [gram(1, 0), gram(2, 0), gram(2, 1), gram(3, 0), gram(3, 1), gram(3, 2)];
    const expected = [...diagonal, ...below, ...side.map((cell) => cell / 0.5)].map((cell) => weight * cell);
    expectClose(
      on(kernels, () => coreEquations(run(sumCore), 1)),
      expected,
      5e-4,
    );
  },
);
