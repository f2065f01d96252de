// Sets a share of a file's cells aside, to compare trials on.
import { appendFile } from 'node:fs/promises';
import { join } from 'node:path';
import { InputError } from '../../src/errors.js';
import type { EntryBatch } from '../../src/io/entry-batch.js';
import { readEntries } from '../../src/io/read-entries.js';
import { nameOf, type DataSource, type ReadOptions } from '../../src/io/source.js';
import { OWN_CSV, csvHeader, csvLines } from '../../src/model/csv.js';
import type { Notify } from '../../src/model/model.js';
import { Random } from '../../src/random.js';

export interface Split {
  readonly input: DataSource;
  readonly test: DataSource;
}

/** It depends on the labels alone, so that the rows of a repeated cell all fall on one side. */
function drawFor({ labels }: EntryBatch, row: number, seed: number): number {
  let hash = 0;
  for (const column of labels) {
    const text = `${column[row]}\n`;
    for (let position = 0; position < text.length; position++)
      hash = Math.imul(hash ^ text.charCodeAt(position), 0x01000193);
  }
  return new Random(seed, hash >>> 0).uniform();
}

/** Indices stay indices, since a mode of them has an order and may have gaps. */
const holdsIndices = ({ labels }: EntryBatch): boolean => labels.every((column) => column instanceof Float64Array);

function textOf(batch: EntryBatch, rows: readonly number[]): string {
  const values = Float64Array.from(rows, (row) => batch.values![row]);
  const labels = batch.labels.map((column) => rows.map((row) => String(column[row])));
  const text = csvLines([...labels, values]);
  return holdsIndices(batch) ? text.replaceAll(',', ' ') : text;
}

function readingOf({ duplicates, transform, modes, indexBase, shape }: DataSource, batch: EntryBatch): ReadOptions {
  const { header } = batch;
  const form = holdsIndices(batch)
    ? { modes, indexBase: header.indexBase ?? indexBase, shape: header.shape?.slice() ?? shape }
    : OWN_CSV;
  return { duplicates: duplicates ?? (header.counted ? 'sum' : undefined), transform, ...form };
}

export async function splitEntries(
  source: DataSource,
  { share, seed }: { share: number; seed: number },
  folder: string,
  notify: Notify,
): Promise<Split> {
  let sides: DataSource[] | undefined;
  const counts = [0, 0];
  for await (const batch of readEntries(source, {}, notify)) {
    if (!sides) {
      const [ending, reading] = [holdsIndices(batch) ? 'tns' : 'csv', readingOf(source, batch)];
      sides = ['kept', 'held-out'].map((side) => ({ ...reading, path: join(folder, `${side}.${ending}`) }));
      const header = holdsIndices(batch)
        ? ''
        : csvHeader([...batch.header.modeNames, batch.header.valueName ?? 'value']);
      for (const { path } of sides) await appendFile(path, header);
    }
    const rows: number[][] = [[], []];
    for (let row = 0; row < batch.size; row++) {
      if (!Number.isNaN(batch.values![row])) rows[Number(drawFor(batch, row, seed) < share)].push(row);
    }
    for (const [side, { path }] of sides.entries()) {
      counts[side] += rows[side].length;
      await appendFile(path, textOf(batch, rows[side]));
    }
  }
  if (counts.includes(0))
    throw new InputError(`${nameOf(source)} has too few entries to hold out ${share} of them; see --holdout`);
  return { input: sides![0], test: sides![1] };
}
