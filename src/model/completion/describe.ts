// What a factorization says, for a person to read.
import { stridesOf } from '../../tensor/dense.js';
import type { Labels } from '../../tensor/entries.js';
import type { Section, TableSection } from '../sections.js';
import { formatNumber } from '../summary.js';
import { topPositions } from '../top.js';
import type { Factorization } from './factorization.js';
import { factorGram, predictionMetric } from './moments.js';

const LEADING_LABELS = 5;
const LISTED = 10;
const MAX_COMPONENTS = 20;
const CURVES = 5;

/** The components of a mode, strongest first: the root mean square of what each adds to a prediction. */
function components(factorization: Factorization, mode: number): { column: number; strength: number }[] {
  const rank = factorization.ranks[mode];
  const [gram, metric] = [factorGram(factorization, mode), predictionMetric(factorization, mode)];
  const strengthOf = (column: number): number =>
    Math.sqrt(Math.abs(gram[column * (rank + 1)] * metric[column * (rank + 1)]));
  return topPositions(rank, MAX_COMPONENTS, strengthOf).map((column) => ({ column, strength: strengthOf(column) }));
}

/** The labels with the largest positive values, with those values. */
function leading(labels: Labels, valueOf: (row: number) => number, sign: 1 | -1): string {
  return topPositions(labels.length, LEADING_LABELS, (row) => sign * valueOf(row))
    .filter((row) => sign * valueOf(row) > 0)
    .map((row) => `${labels[row]} (${Number(valueOf(row).toPrecision(2))})`)
    .join(', ');
}

function biasTable({ modes, biases, mean }: Factorization): TableSection[] {
  if (!biases) return [];
  const rows = modes.map(({ name, labels }, mode) => {
    const biasOf = (row: number): number => biases[mode][row];
    return [name, leading(labels, biasOf, 1), leading(labels, biasOf, -1)];
  });
  const note = `What a label adds by itself to the mean of ${formatNumber(mean)}.`;
  return [{ kind: 'table', title: 'Biases', note, header: ['mode', 'highest', 'lowest'], rows }];
}

/** Labels that are times or consecutive numbers, in order, make a curve worth drawing. */
function isOrdered(labels: Labels): boolean {
  const texts = Array.from(labels.slice(0, 200) as ArrayLike<string | number>, String);
  const isTime = (text: string, row: number): boolean =>
    /^\d{4}-\d\d/.test(text) && (row === 0 || texts[row - 1] < text);
  const isNext = (text: string, row: number): boolean => Number(text) === Number(texts[0]) + row;
  return labels.length > 3 && (texts.every(isTime) || (labels.length <= 200 && texts.every(isNext)));
}

function describeMode(factorization: Factorization, mode: number): Section[] {
  const { name, labels } = factorization.modes[mode];
  const [rank, factor] = [factorization.ranks[mode], factorization.factors[mode]];
  if (rank === 0 || labels.length === 0) return [];
  const ranked = components(factorization, mode);
  const rows = ranked.map(({ column, strength }) => {
    const valueOf = (row: number): number => factor[row * rank + column];
    return [column + 1, strength, leading(labels, valueOf, 1), leading(labels, valueOf, -1)];
  });
  const note = 'Strength is the typical size of what the component adds to a prediction.';
  const sections: Section[] = [
    {
      kind: 'table',
      title: `Leading labels of ${name}`,
      note,
      header: ['component', 'strength', 'highest', 'lowest'],
      rows,
    },
    {
      kind: 'heat map',
      title: `Factor of ${name}`,
      rows: labels.length,
      columns: rank,
      values: factor,
      rowLabels: labels,
    },
  ];
  if (!isOrdered(labels)) return sections;
  const series = ranked.slice(0, CURVES).map(({ column }) => ({
    name: `component ${column + 1}`,
    values: Float32Array.from({ length: labels.length }, (_, row) => factor[row * rank + column]),
  }));
  return [
    ...sections,
    { kind: 'curves', title: `Strongest components along ${name}`, xLabel: name, x: labels, series },
  ];
}

function coreTable(factorization: Factorization): TableSection[] {
  const { core, ranks, modes } = factorization;
  if (!core) return [];
  const grams = ranks.map((_, mode) => factorGram(factorization, mode));
  const strides = stridesOf(ranks);
  const columnsOf = (cell: number): number[] => ranks.map((rank, mode) => Math.floor(cell / strides[mode]) % rank);
  const strengthOf = (cell: number): number =>
    columnsOf(cell).reduce(
      (size, column, mode) => size * Math.sqrt(grams[mode][column * (ranks[mode] + 1)]),
      Math.abs(core[cell]),
    );
  const rows = topPositions(core.length, LISTED, strengthOf)
    .filter((cell) => core[cell] !== 0)
    .map((cell) => [...columnsOf(cell).map((column) => column + 1), core[cell], strengthOf(cell)]);
  const header = [...modes.map(({ name }) => name), 'value', 'strength'];
  return [
    { kind: 'table', title: 'Strongest core cells', note: 'A cell joins one component of each mode.', header, rows },
  ];
}

/** In a pruned model, the rows that kept the most cells are those that the data most depends on. */
function densestRows({ modes, factors, ranks }: Factorization): TableSection[] {
  const cells = factors.reduce((total, factor) => total + factor.length, 0);
  const zeros = factors.reduce(
    (total, factor) => factor.reduce((count, value) => count + Number(value === 0), total),
    0,
  );
  if (zeros <= cells / 10) return [];
  const rows = modes.flatMap(({ name, labels, counts }, mode) => {
    const kept = (row: number): number =>
      factors[mode].subarray(row * ranks[mode], (row + 1) * ranks[mode]).filter(Boolean).length;
    return topPositions(labels.length, LEADING_LABELS, (row) => kept(row) + counts[row] / 2 ** 32).map((row) => {
      return [name, String(labels[row]), `${kept(row)} of ${ranks[mode]}`, counts[row]];
    });
  });
  const note = 'The labels whose rows have the most cells that are not zero.';
  return [{ kind: 'table', title: 'Densest rows', note, header: ['mode', 'label', 'cells', 'entries'], rows }];
}

export function describe(factorization: Factorization): Section[] {
  return [
    ...biasTable(factorization),
    ...factorization.modes.flatMap((_, mode) => describeMode(factorization, mode)),
    ...coreTable(factorization),
    ...densestRows(factorization),
  ];
}
