// A basis is a list of cells, as row-major positions. The first mode runs over the slices.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { formatShape, indexOf, sizeOf, stridesOf } from '../../../samples/index.js';

/** A Newton step costs the cube of this. */
const MOST_PARAMETERS = 4096;

const BASES = ['marginals', 'grid', 'largest', 'pairs', 'full', 'none'] as const;

export const basisOptions = {
  basis: z.array(z.enum(BASES)).default(['marginals', 'largest']).describe('the kinds of cell that get a parameter'),
  rank: z
    .int()
    .min(1)
    .max(MOST_PARAMETERS)
    .optional()
    .describe('cells of each slice in the largest basis (default: up to 10, as room allows)'),
  grid: z.int().min(1).max(MOST_PARAMETERS).default(2).describe('points along each edge of a slice in the grid basis'),
  cells: z
    .array(z.string().regex(/^\d+(:\d+)+$/))
    .default([])
    .describe('more cells for the basis, each as indices from 0, such as 0:3:1'),
};
export type BasisOptions = z.infer<z.ZodObject<typeof basisOptions>>;

export function requireRoom(parameters: number): void {
  if (parameters <= MOST_PARAMETERS) return;
  throw new InputError(
    `the basis would have ${parameters} cells or more, and legendre takes ${MOST_PARAMETERS} at most; choose a smaller --basis, --rank or --grid`,
  );
}

/** For each mode, the cells that leave the corner along it alone. */
const axesOf = (shape: readonly number[]): number[][] =>
  stridesOf(shape).map((stride, mode) => Array.from({ length: shape[mode] - 1 }, (_, index) => (index + 1) * stride));

function gridOf([slices, ...shape]: readonly number[], points: number): number[] {
  requireRoom(slices);
  const edges = stridesOf(shape).flatMap((stride, mode) => {
    const count = Math.min(points, shape[mode]);
    return Array.from({ length: count }, (_, point) => ((point + 1) * Math.floor(shape[mode] / count) - 1) * stride);
  });
  return Array.from({ length: slices }, (_, slice) => edges.map((cell) => slice * sizeOf(shape) + cell)).flat();
}

function pairsOf(shape: readonly number[]): number[] {
  const axes = axesOf(shape);
  const pairs = axes.flatMap((first, mode) => axes.slice(mode + 1).map((second) => [first, second]));
  requireRoom(pairs.reduce((total, [first, second]) => total + first.length * second.length, 0));
  return [...axes.flat(), ...pairs.flatMap(([first, second]) => first.flatMap((a) => second.map((b) => a + b)))];
}

function fullOf(shape: readonly number[]): number[] {
  requireRoom(sizeOf(shape) - 1);
  return Array.from({ length: sizeOf(shape) }, (_, cell) => cell);
}

function listed(text: string, shape: readonly number[]): number {
  const index = text.split(':').map(Number);
  if (index.length === shape.length && index.every((at, mode) => at < shape[mode])) {
    return stridesOf(shape).reduce((cell, stride, mode) => cell + stride * index[mode], 0);
  }
  throw new InputError(`--cells ${text} is not a cell of ${formatShape(shape)}; indices count from 0`);
}

/** Ascending and distinct, without the corner, whose parameter is the normaliser. */
export function basisFrom(cells: readonly number[]): Float64Array {
  const distinct = new Set(cells);
  distinct.delete(0);
  requireRoom(distinct.size);
  return Float64Array.from(distinct).sort();
}

/** The cells that follow from the shape alone, and how many of each slice's largest join them. */
export function planBasis(
  { basis, rank, grid, cells }: BasisOptions,
  shape: readonly number[],
): { fixed: Float64Array; largest: number } {
  const kinds = {
    marginals: () => axesOf(shape).flat(),
    grid: () => gridOf(shape, grid),
    pairs: () => pairsOf(shape),
    full: () => fullOf(shape),
    largest: () => [],
    none: () => [],
  };
  const fixed = basisFrom([...basis.flatMap((kind) => kinds[kind]()), ...cells.map((text) => listed(text, shape))]);
  if (!basis.includes('largest')) return { fixed, largest: 0 };
  const room = Math.floor((MOST_PARAMETERS / 2 - fixed.length) / shape[0]);
  const largest = Math.min(rank ?? Math.max(1, Math.min(10, room)), sizeOf(shape.slice(1)));
  requireRoom(largest * shape[0] - 1);
  return { fixed, largest };
}

/** A row of indices for each cell. */
export const indicesOf = (cells: Float64Array, shape: readonly number[]): Uint32Array =>
  Uint32Array.from(Array.from(cells).flatMap((cell) => indexOf(shape, cell)));
