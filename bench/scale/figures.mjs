// Printing figures, and keeping those that the projection is made from.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dataFolder } from '../workloads.mjs';

export const figure = (value) => Number(value.toPrecision(3));

/** Rows of named cells, with fractions rounded. */
export function printTable(rows) {
  const shown = (cell) => (typeof cell === 'number' && !Number.isInteger(cell) ? figure(cell) : cell);
  const names = Object.keys(rows[0]);
  const lines = [names, names.map(() => '---'), ...rows.map((row) => names.map((name) => shown(row[name])))];
  console.log(`${lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n')}\n`);
}

const fileOf = (section) => join(dataFolder, `scale-${section}.json`);

export const record = (section, figures) => writeFileSync(fileOf(section), JSON.stringify(figures));

export const recorded = (section) =>
  existsSync(fileOf(section)) ? JSON.parse(readFileSync(fileOf(section), 'utf8')) : undefined;
