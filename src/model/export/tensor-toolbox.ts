// The text that Tensor Toolbox's and pyttb's import_data read.
import type { Decomposition, ModelArray } from '../model.js';

const CELLS_PER_CHUNK = 65_536;

function* inChunks(length: number, textOf: (cell: number) => string): Generator<string> {
  for (let first = 0; first < length; first += CELLS_PER_CHUNK) {
    yield Array.from({ length: Math.min(CELLS_PER_CHUNK, length - first) }, (_, step) => textOf(first + step)).join('');
  }
}

const heading = (kind: string, shape: readonly number[]): string => `${kind}\n${shape.length}\n${shape.join(' ')}\n`;

/** A matrix goes row by row. */
export function* matrixText({ shape, values }: ModelArray): Generator<string> {
  yield heading('matrix', shape);
  yield* inChunks(values.length, (cell) => `${values[cell]}${(cell + 1) % shape[1] === 0 ? '\n' : ' '}`);
}

/** A tensor goes with its first index changing fastest. */
export function* tensorText({ shape, values }: ModelArray): Generator<string> {
  yield heading('tensor', shape);
  yield* inChunks(values.length, (position) => {
    let [cell, rest] = [0, position];
    for (const length of shape) [cell, rest] = [cell * length + (rest % length), Math.floor(rest / length)];
    return `${values[cell]}\n`;
  });
}

export function* ktensorText({ factors, weights }: Decomposition): Generator<string> {
  yield heading(
    'ktensor',
    factors.map(({ shape }) => shape[0]),
  );
  yield `${weights!.values.length}\n${weights!.values.join(' ')}\n`;
  for (const factor of factors) yield* matrixText(factor);
}
