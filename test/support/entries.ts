import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { readEntries } from '../../src/io/read-entries.js';
import { loadEntries } from '../../src/tensor/load-entries.js';

/** Gives a function that writes a file in `folder` and returns its path. */
export const fileWriter = (folder) => (name, content) => {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
};

/** A file's rows, each its labels and then any value, with the header and the notes. */
export async function readRows(path, options = {}, request = {}) {
  const [rows, notes] = [[], []];
  let header;
  for await (const batch of readEntries({ path, ...options }, request, (note) => notes.push(note))) {
    header ??= batch.header;
    const columns = batch.values ? [...batch.labels, batch.values] : batch.labels;
    for (let row = 0; row < batch.size; row++) rows.push(columns.map((column) => column[row]));
  }
  return { rows, header, notes };
}

export const rowsOf = async (...args) => (await readRows(...args)).rows;

/** The message of the InputError that `promise` must reject with. */
export async function refusalOf(promise) {
  const error = await promise.then(
    () => new Error('accepted'),
    (error) => error,
  );
  expect(error.name, error.stack).toBe('InputError');
  return error.message;
}

/** Loads a path or DataSource, and returns its summary with its blocks by group. */
export async function loadBlocks(scratchFolder, source, { share = 0, windowBits, signal, ...layout } = {}) {
  const [groups, notes] = [{}, []];
  const write = async (group, { meta, columns }) => {
    const copies = Object.entries(columns).map(([name, column]) => [name, column.slice()]);
    (groups[group] ??= []).push({ meta, columns: Object.fromEntries(copies) });
  };
  const data = await loadEntries(
    typeof source === 'string' ? { path: source } : source,
    { kind: 'rows', seed: 1, validationShare: () => share, checkOrder() {}, ...layout },
    { write, scratchFolder, windowBits, signal },
    (note) => notes.push(note),
  );
  return { ...data, groups, notes };
}
