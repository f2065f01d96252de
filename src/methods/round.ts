// What every executor does with a round and its shards.
import type { Block, NumberArray } from '../tensor/block.js';
import type { Piece, Round, Shard } from './method.js';

export function partitionsOf(round: Round<unknown>, groupSize: number): readonly number[] {
  return round.partitions ?? Array.from({ length: groupSize }, (_, partition) => partition);
}

export function argsOf(round: Round<unknown>, partition: number): unknown {
  return typeof round.args === 'function' ? (round.args as (partition: number) => unknown)(partition) : round.args;
}

/** The arrays that a round fills, in the order of `layersOf`. */
export const filledBy = ({ into, companion }: Round<unknown>): NumberArray[] =>
  [into, companion].filter((array) => array !== undefined);

export const layersOf = ({ values, companion }: Piece): NumberArray[] => (companion ? [values, companion] : [values]);

export function placePiece(round: Round<unknown>, piece: Piece): void {
  const layers = layersOf(piece);
  filledBy(round).forEach((array, layer) => array.set(layers[layer], piece.offset));
}

export function createShard({ meta, columns }: Block, index: number): Shard<never, never> {
  const derived = new Map<string, unknown>();
  return {
    meta: meta as never,
    columns: columns as never,
    index,
    memo<T>(key: string, derive: () => T): T {
      if (!derived.has(key)) derived.set(key, derive());
      return derived.get(key) as T;
    },
  };
}
