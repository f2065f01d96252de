// Normal equations to which no group of records adds more than a fixed bound. Each group's term is cut towards zero to
// whole grid units, which cannot lengthen it and makes the sums exact.
import { addScaled, dot, norm } from '../../linalg/vector.js';
import { designVector, type Design } from '../completion/design.js';
import { gramOf, packedCell, triangle } from '../completion/gram.js';
import { defineKernel } from '../kernel-set.js';
import { clippingWeight, LARGEST_SIZE } from './clipping.js';

/** For each row of a mode, H = Σ w z zᵀ and g = Σ w r z. */
export interface NormalEquations {
  readonly diagonals: Float64Array;
  /** The cells below the diagonal, by rows. */
  readonly offDiagonals: Float64Array;
  readonly sides: Float64Array;
}

export const normalEquations = (rows: number, size: number): NormalEquations => ({
  diagonals: new Float64Array(rows * size),
  offDiagonals: new Float64Array(rows * triangle(size - 1)),
  sides: new Float64Array(rows * size),
});

interface Bounds {
  /** The units in which a Gram term's bound is 1, and a right-hand side's is `clip`. */
  readonly grid: number;
  readonly clip: number;
}

/** The design's rows are groups, and a group's entries are sorted by `ownIndex`. */
export interface ClippedSums extends Design, Bounds, NormalEquations {
  /** Each entry's row in the mode that is updated, and that mode's factor. */
  readonly ownIndex: Uint32Array;
  readonly own: Float32Array;
  readonly ownRows: number;
  /** Each entry is a group of its own. */
  readonly perRecord: boolean;
}

interface RowTerm {
  readonly designs: Float64Array[];
  readonly side: Float64Array;
}

function termsOf(args: ClippedSums, begin: number, end: number): Map<number, RowTerm> {
  const { rank, own } = args;
  const terms = new Map<number, RowTerm>();
  for (let entry = begin; entry < end; entry++) {
    const [row, whole] = [args.ownIndex[entry], designVector(args, entry)];
    const z = whole.subarray(0, rank);
    const cells = own.subarray(row * (rank + 1));
    const residual = z.reduce((left, value, column) => left - value * cells[column], whole[rank + 1] - cells[rank]);
    const term = terms.get(row) ?? { designs: [], side: new Float64Array(rank) };
    terms.set(row, term);
    term.designs.push(z);
    addScaled(term.side, residual, z);
  }
  return terms;
}

function addGroup(args: ClippedSums, begin: number, end: number): void {
  const { rank, grid, clip, diagonals, offDiagonals, sides } = args;
  const terms = termsOf(args, begin, end);
  // Records in one row add up before they are squared: k of them weigh k, not √k.
  const traces = Float64Array.from(terms.values(), ({ designs }) => designs.reduce((sum, z) => sum + dot(z, z), 0));
  const sideNorms = Float64Array.from(terms.values(), ({ side }) => norm(side));
  const weight = grid * clippingWeight(norm(traces), norm(sideNorms), clip);
  if (weight === 0) return;
  for (const [row, { designs, side }] of terms) {
    const cellOf = (first: number, second: number): number =>
      Math.trunc(weight * designs.reduce((sum, z) => sum + z[first] * z[second], 0));
    for (let first = 0, below = row * triangle(rank - 1); first < rank; first++) {
      for (let second = 0; second < first; second++) offDiagonals[below++] += cellOf(first, second);
      diagonals[row * rank + first] += cellOf(first, first);
      sides[row * rank + first] += Math.trunc((weight / clip) * side[first]);
    }
  }
}

export const clippedSums = defineKernel('clippedSums', (args: ClippedSums): void => {
  for (let group = 0; group < args.rows; group++) {
    const [begin, end] = [args.starts[group], args.ends[group]];
    if (!args.perRecord) addGroup(args, begin, end);
    else for (let entry = begin; entry < end; entry++) addGroup(args, entry, entry + 1);
  }
});

/**
 * The design's rows are groups, and its vector k is the Kronecker product of an entry's rows in the other modes. With
 * a group's row a, the core's design vector is a ⊗ k, so the group's Gram term is a aᵀ ⊗ Σ k kᵀ.
 */
export interface ClippedCoreSums extends Design, Bounds {
  readonly groupRank: number;
  readonly groupRows: Float32Array;
  /** The core, unfolded along the groups' mode. */
  readonly slices: Float64Array;
  /** Each distinct cell of that Gram matrix once: the packed triangle of a aᵀ, by that of Σ k kᵀ. */
  readonly products: Float64Array;
  readonly sides: Float64Array;
}

export const clippedCoreSums = defineKernel('clippedCoreSums', (args: ClippedCoreSums): void => {
  const { rank, groupRank, slices, products, sides, grid, clip } = args;
  for (let group = 0; group < args.rows; group++) {
    const gram = gramOf(args, group);
    const cells = args.groupRows.subarray(group * (groupRank + 1));
    const row = Float64Array.from(cells.subarray(0, groupRank));
    // The residual is (k, 1, y) · coefficients.
    const coefficients = new Float64Array(rank + 2);
    row.forEach((value, slice) =>
      addScaled(coefficients.subarray(0, rank), -value, slices.subarray(slice * rank, (slice + 1) * rank)),
    );
    coefficients.set([-cells[groupRank], 1], rank);
    const side = Float64Array.from({ length: rank }, (_, first) =>
      coefficients.reduce((sum, value, second) => sum + value * gram[packedCell(first, second)], 0),
    );
    const trace = side.reduce((sum, _, column) => sum + gram[packedCell(column, column)], 0);
    const weight = grid * clippingWeight(dot(row, row) * trace, norm(row) * norm(side), clip);
    if (weight === 0 || !(Math.max(dot(row, row), trace) < LARGEST_SIZE)) continue;
    for (let first = 0, product = 0; first < groupRank; first++) {
      for (let second = 0; second <= first; second++) {
        const scale = weight * row[first] * row[second];
        for (let cell = 0; cell < triangle(rank); cell++) products[product++] += Math.trunc(scale * gram[cell]);
      }
      side.forEach((value, cell) => (sides[first * rank + cell] += Math.trunc((weight / clip) * row[first] * value)));
    }
  }
});
