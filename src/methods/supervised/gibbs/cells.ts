// The cells of a symmetric tensor that the model describes: those whose indices strictly increase.
import { tensorOf } from '../../../tensor/dense.js';

export interface Cells {
  readonly count: number;
  readonly order: number;
  /** Each cell's nodes, one cell after another. */
  readonly nodes: Uint32Array;
  /** The cells that hold each node. */
  readonly touching: readonly Uint32Array[];
  /** Each cell's row-major position in the tensor. */
  readonly positions: Uint32Array;
  /** For each position, that of the same indices in ascending order. */
  readonly mirrors: Float64Array;
}

export const cellCount = (nodes: number, order: number): number =>
  order === 0 ? 1 : (cellCount(nodes - 1, order - 1) * nodes) / order;

export function cellsOf(shape: readonly number[]): Cells {
  const [nodes, positions]: number[][] = [[], []];
  const touching = Array.from({ length: shape[0] }, (): number[] => []);
  const mirrors = tensorOf(shape, (index) => {
    const position = index.toSorted((a, b) => a - b).reduce((total, node) => total * shape[0] + node, 0);
    if (index.every((node, mode) => mode === 0 || node > index[mode - 1])) {
      for (const node of index) touching[node].push(positions.length);
      nodes.push(...index);
      positions.push(position);
    }
    return position;
  });
  return {
    count: positions.length,
    order: shape.length,
    nodes: Uint32Array.from(nodes),
    touching: touching.map((cells) => Uint32Array.from(cells)),
    positions: Uint32Array.from(positions),
    mirrors: mirrors.values,
  };
}

/** The symmetric tensor with these values in the modelled cells; the others come from `rest`, or are zero. */
export function symmetricTensor(
  { positions, mirrors }: Cells,
  values: ArrayLike<number>,
  rest?: Float64Array,
): Float64Array {
  const ascending = rest?.slice() ?? new Float64Array(mirrors.length);
  positions.forEach((position, cell) => (ascending[position] = values[cell]));
  return mirrors.map((position) => ascending[position]);
}
