// Results go to standard output; everything else goes to standard error.
import { once } from 'node:events';
import type { ModelData, Notify } from '../src/model/model.js';
import { summarize, summaryRows } from '../src/model/summary.js';
import { withoutRepeats } from '../src/notes.js';

export const warn: Notify = (message) => void process.stderr.write(`${message}\n`);

/** A command says each thing once. */
export const notify: Notify = withoutRepeats(warn);

export async function write(text: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

export const print = (text: string): Promise<void> => write(`${text}\n`);

export const printJson = (value: unknown): Promise<void> => print(JSON.stringify(value));

/** Users' text must not move the cursor or recolour the terminal. */
export const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (control) =>
    JSON.stringify(control)
      .slice(1, -1)
      .replace(/\p{Cc}/u, '?'),
  );

/** Pads cells so that the columns line up. */
export function alignColumns(rows: readonly (readonly string[])[], indent = ''): string {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  return cells
    .map((row) => (indent + row.map((cell, column) => cell.padEnd(widths[column])).join('  ')).trimEnd())
    .join('\n');
}

/** The result of a fit. */
export function printSummary(model: Omit<ModelData, 'arrays'>, json: boolean): Promise<void> {
  return json ? printJson(summarize(model)) : print(alignColumns(summaryRows(model)));
}
