// Setting a share of a file's cells aside. A cell's side depends on its labels alone, so the rows of a repeated cell
// stay together, and every fit of the file with the same share is scored on the same cells.
import { InputError } from '../errors.js';
import type { Task } from '../methods/method.js';
import type { Labels } from '../tensor/entries.js';
import type { EntryBatch } from './entry-batch.js';
import { isPipe } from './pipes.js';
import type { DataSource } from './source.js';

function mix(hash: number, word: number): number {
  const mixed = Math.imul(hash ^ word, 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) ^ (mixed >>> 13);
}

function hashesOf({ labels, size }: EntryBatch): Uint32Array {
  const hashes = new Uint32Array(size).fill(1);
  for (const column of labels) {
    for (let row = 0; row < size; row++) {
      const label = column[row];
      let hash = hashes[row];
      if (typeof label === 'number') hash = mix(hash, label);
      else for (let position = 0; position < label.length; position++) hash = mix(hash, label.charCodeAt(position));
      hashes[row] = mix(hash, -1);
    }
  }
  return hashes;
}

function pick<Column extends Labels>(column: Column, rows: readonly number[]): Column {
  const cells = rows.map((row) => column[row]);
  return (column instanceof Float64Array ? Float64Array.from(cells) : cells) as unknown as Column;
}

/** The rows of a batch that are on the source's side. */
export function sideOf(batch: EntryBatch, { holdout, heldOut = false }: DataSource): EntryBatch {
  if (holdout === undefined) return batch;
  const rows: number[] = [];
  hashesOf(batch).forEach((hash, row) => hash < holdout * 2 ** 32 === heldOut && rows.push(row));
  const labels = batch.labels.map((column) => pick(column, rows));
  return { ...batch, size: rows.length, labels, values: batch.values && pick(batch.values, rows) };
}

/** What a fit is scored on: its test file, or else the cells that its input holds out. */
export function scoredOn(task: Task, input: DataSource, test: DataSource | undefined): DataSource | undefined {
  if (input.holdout === undefined) return test;
  if (test) throw new InputError('give either --holdout or --test');
  if (task !== 'completion')
    throw new InputError('--holdout is for the completion methods; give this one a --test file');
  if (isPipe(input)) throw new InputError('--holdout reads the data twice; save it to a file first');
  return { ...input, heldOut: true };
}
