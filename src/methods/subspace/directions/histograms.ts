// Histograms of the directions of an image's gradients.
import { voteDirections } from '../../../kernels/images.js';
import {
  addScaled,
  columnSums,
  fromRows,
  largestMagnitude,
  matrix,
  norm,
  rowOf,
  scaled,
  sum,
  transpose,
} from '../../../linalg/index.js';
import { tensor, type Tensor } from '../../../samples/index.js';
import { blurred, derivative } from '../filters.js';

export interface Layout {
  readonly kind: 'simple' | 'weighted' | 'dominant' | 'hog';
  readonly region: 'cells' | 'blocks' | 'global';
  readonly bins: number;
  readonly signed: boolean;
  /** The side of a cell, in pixels. */
  readonly cell: number;
  readonly lambda: number;
  readonly blur: number;
}

/** A gradient this far below the brightest pixel is rounding. */
const LEAST_GRADIENT = 1e-12;

export const binWidth = ({ bins, signed }: Layout): number => ((signed ? 2 : 1) * Math.PI) / bins;

/** The number of histograms down and across. A HoG block has four. */
export function regionsOf({ kind, region, cell }: Layout, shape: readonly number[]): number[] {
  if (region === 'global') return [1, 1];
  const cells = shape.slice(0, 2).map((length) => Math.floor(length / cell));
  return region === 'cells' ? cells : [...cells.map((count) => count - 1), ...(kind === 'hog' ? [4] : [])];
}

function greyOf({ shape, values }: Tensor): Tensor {
  if (shape.length === 2) return { shape, values };
  return tensor(shape.slice(0, 2), columnSums(transpose(matrix(shape[0] * shape[1], shape[2], values))));
}

/** The votes of each cell of height × width pixels, row by row. Pixels beyond the last whole cell are left out. */
function cellVotes(image: Tensor, layout: Layout, height: number, width: number): Float64Array[][] {
  const { bins, signed, kind, blur } = layout;
  const smooth = blurred(image, blur);
  const directions = new Float64Array(2 * bins).map((_, at) =>
    (at % 2 ? Math.sin : Math.cos)((at >> 1) * binWidth(layout)),
  );
  const [choices, strengths] = [new Uint32Array(image.values.length), new Float64Array(image.values.length)];
  voteDirections({
    across: derivative(smooth, 1),
    down: derivative(smooth, 0),
    directions,
    signed,
    choices,
    strengths,
  });
  const [rows, columns] = [Math.floor(image.shape[0] / height), Math.floor(image.shape[1] / width)];
  const [votes, least, counting] = [
    matrix(rows * columns, bins),
    LEAST_GRADIENT * largestMagnitude(image.values),
    kind === 'simple',
  ];
  for (let y = 0; y < rows * height; y++) {
    for (let x = 0, pixel = y * image.shape[1]; x < columns * width; x++, pixel++) {
      const cell = Math.floor(y / height) * columns + Math.floor(x / width);
      if (strengths[pixel] > least) votes.values[cell * bins + choices[pixel]] += counting ? 1 : strengths[pixel];
    }
  }
  return Array.from({ length: rows }, (_, row) =>
    Array.from({ length: columns }, (_, column) => rowOf(votes, row * columns + column)),
  );
}

/** Each 2 × 2 cells, sliding by one. */
const blocksOf = (cells: Float64Array[][]): Float64Array[][] =>
  cells
    .slice(1)
    .flatMap((lower, row) =>
      lower.slice(1).map((_, column) => [cells[row][column], cells[row][column + 1], lower[column], lower[column + 1]]),
    );

const pooled = (histograms: readonly Float64Array[]): Float64Array =>
  histograms.reduce((total, histogram) => addScaled(total, 1, histogram), new Float64Array(histograms[0].length));

/** An empty histogram becomes uniform. */
function unit(histogram: Float64Array, size: (values: Float64Array) => number = sum): Float64Array {
  const filled = size(histogram) > 0 ? histogram : histogram.map(() => 1);
  return scaled(filled, 1 / size(filled));
}

function dominant(histogram: Float64Array, lambda: number): Float64Array {
  const least = lambda * largestMagnitude(histogram) * (1 - 1e-9);
  return histogram.map((mass) => (mass >= least ? mass : 0));
}

/** The regions' histograms, one after another. */
export function directionFeatures(sample: Tensor, layout: Layout): Float64Array {
  const { kind, region, cell, lambda } = layout;
  const image = greyOf(sample);
  if (region === 'global' && kind !== 'dominant')
    return unit(cellVotes(image, layout, image.shape[0], image.shape[1])[0][0]);
  const cells = cellVotes(image, layout, cell, cell);
  if (kind === 'hog') return fromRows(blocksOf(cells).map((block) => unit(fromRows(block).values, norm))).values;
  if (region === 'global')
    return unit(pooled(blocksOf(cells.map((row) => row.map((votes) => dominant(votes, lambda)))).flat()));
  const histograms = region === 'cells' ? cells.flat() : blocksOf(cells).map(pooled);
  return fromRows(histograms.map((votes) => unit(kind === 'dominant' ? dominant(votes, lambda) : votes))).values;
}
