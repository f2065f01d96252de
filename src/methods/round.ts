// What every executor does with a round and its shards.
import type { Block } from '../tensor/block.js';
import type { Piece, Round, Shard } from './method.js';

export function partitionsOf(round: Round<unknown>, groupSize: number): readonly number[] {
  return round.partitions ?? Array.from({ length: groupSize }, (_, partition) => partition);
}

export function argsOf(round: Round<unknown>, partition: number): unknown {
  return typeof round.args === 'function' ? (round.args as (partition: number) => unknown)(partition) : round.args;
}

/** Moves a result's piece into the round's array, and returns the piece if there was one. */
export function takePiece(round: Round<unknown>, result: unknown): Piece | undefined {
  if (!round.into) return undefined;
  const holder = result as { piece?: Piece };
  const { piece } = holder;
  if (piece) round.into.set(piece.values, piece.offset);
  delete holder.piece;
  return piece;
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
