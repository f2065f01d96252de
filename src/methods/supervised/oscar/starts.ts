// New columns for each mode's basis, orthonormal and orthogonal to those that it has.
import { identity, joinColumns, matrix, matrixOf, sliceColumns, type Matrix } from '../../../linalg/matrix.js';
import { multiply, transposeTimes } from '../../../linalg/products.js';
import { completeBasis, symmetricEigen } from '../../../linalg/spectral.js';
import { Random } from '../../../random.js';
import type { Batch } from '../../../tensor/dense.js';
import { modeGram, project } from '../../../tensor/mode-products.js';
import type { Blocks } from '../forms.js';
import type { Layout } from './layout.js';

const ALTERNATIONS = 12;
/** The first ones follow a single direction, since a block of several can settle on halves of two equal components. */
const NARROW_ALTERNATIONS = 4;

/** At random, or else the next cosines of rising frequency, as in the paper. */
export function drawnColumns(old: Matrix, count: number, random?: Random): Matrix {
  const { rows, columns } = old;
  if (count === 0) return matrix(rows, 0);
  const cosine = (row: number, column: number): number => Math.cos((Math.PI * (row + 0.5) * (columns + column)) / rows);
  const drawn = matrixOf(rows, count, random ? () => random.normal() : cosine);
  return sliceColumns(completeBasis(joinColumns([old, drawn]), columns + count), columns, columns + count);
}

/** The eigenvectors of a Gram matrix within what a basis leaves out, the strongest first. */
function directionsBeside(basis: Matrix, gram: Matrix, count?: number): Matrix {
  const rest = basis.columns > 0 ? sliceColumns(completeBasis(basis), basis.columns, basis.rows) : identity(basis.rows);
  return multiply(rest, symmetricEigen(transposeTimes(rest, multiply(gram, rest)), count).vectors);
}

/** One more block for each growing mode. The modes are fitted in turn, so that all the blocks belong to one component. */
function nextBlocks(
  covariance: Batch,
  bases: Blocks,
  growing: readonly boolean[],
  { widths, ranks = widths }: Layout,
): Blocks {
  const strong: (Matrix | null)[] = bases.map(() => null);
  for (let turn = 0; turn < ALTERNATIONS; turn++) {
    bases.forEach((basis, mode) => {
      if (!growing[mode]) return;
      const count = turn < NARROW_ALTERNATIONS ? 1 : ranks[mode];
      strong[mode] = directionsBeside(basis, modeGram(project(covariance, strong, mode), mode), count);
    });
  }
  return bases.map((basis, mode) => {
    const grown = joinColumns([basis, strong[mode] ?? matrix(basis.rows, 0)]);
    const spare = widths[mode] - ranks[mode];
    if (!growing[mode] || spare === 0) return grown;
    // Columns that no component uses yet are the weakest directions, so that freezing them costs later stages little.
    const rest = directionsBeside(grown, modeGram(covariance, mode));
    return joinColumns([grown, sliceColumns(rest, rest.columns - spare, rest.columns)]);
  });
}

/** `added` columns for each mode, a block at a time, from the covariance between the samples and their targets. */
export function covarianceColumns(covariance: Batch, old: Blocks, added: readonly number[], layout: Layout): Blocks {
  for (let bases = old; ;) {
    const growing = bases.map(({ columns }, mode) => columns < old[mode].columns + added[mode]);
    if (!growing.includes(true))
      return bases.map((basis, mode) => sliceColumns(basis, old[mode].columns, basis.columns));
    bases = nextBlocks(covariance, bases, growing, layout);
  }
}
