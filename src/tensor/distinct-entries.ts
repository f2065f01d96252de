import { InputError } from '../errors.js';
import type { EntryBatch, EntryHeader } from '../io/entry-batch.js';
import { readEntries } from '../io/read-entries.js';
import { nameOf, type DataSource, type Reading } from '../io/source.js';
import type { Notify } from '../model/model.js';
import type { BlockWriter } from './block.js';
import type { EntryLayout, Labels, Mode, SparseData } from './entries.js';
import { LabelCoder } from './label-coder.js';
import { labelLookup } from './label-lookup.js';
import { RepeatMerger } from './merge-repeats.js';
import { findMode, layOutRows } from './mode-rows.js';
import { RecordSorter, type RecordRuns } from './record-sorter.js';

/** Counts and places are 32-bit. */
const MAX_ROWS = 2 ** 32 - 1;

export interface Scratch extends Omit<BlockWriter, 'write'> {
  /** The sorter holds 2^windowBits entries in memory and spills the rest. No result depends on it. */
  readonly windowBits?: number;
}

export interface DistinctEntries extends Omit<SparseData, 'validationEntries'> {
  /** A record for each cell, sorted by all modes, the one with the fewest rows first. */
  readonly sorter: RecordSorter;
}

/** Turns batches into records of label codes and a value, leaving out rows that lack either. */
class Collector {
  readonly coders: LabelCoder[];
  readonly sorter: RecordSorter;
  missingValues = 0;
  missingLabels = 0;
  private kept = new Uint32Array(0);
  private records = new Uint32Array(0);

  constructor(
    readonly header: EntryHeader,
    private readonly name: string,
    scratch: Scratch,
  ) {
    this.coders = header.modeNames.map((mode) => new LabelCoder(`${name}: mode ${mode}`));
    this.sorter = new RecordSorter(this.coders.length + 1, scratch.scratchFolder, scratch.windowBits);
  }

  add(batch: EntryBatch): void {
    const { width } = this.sorter;
    if (this.kept.length < batch.size) {
      this.kept = new Uint32Array(batch.size);
      this.records = new Uint32Array(batch.size * width);
    }
    const rows = this.completeRows(batch);
    if (this.sorter.size + rows.length > MAX_ROWS) {
      throw new InputError(`${this.name} has more than ${MAX_ROWS} rows, the most that one fit can take.`);
    }
    this.coders.forEach((coder, mode) => coder.encode(batch.labels[mode], rows, this.records, mode, width));
    const floats = new Float32Array(this.records.buffer);
    const values = batch.values!;
    for (let at = 0; at < rows.length; at++) floats[at * width + width - 1] = values[rows[at]];
    this.sorter.append(this.records.subarray(0, rows.length * width));
  }

  private completeRows({ size, labels, values }: EntryBatch): Uint32Array {
    const texts = labels.filter((column) => !(column instanceof Float64Array));
    let count = 0;
    for (let row = 0; row < size; row++) {
      let labelled = true;
      for (let mode = 0; mode < texts.length; mode++) labelled &&= texts[mode][row] !== '';
      if (Number.isNaN(values![row])) this.missingValues++;
      else if (labelled) this.kept[count++] = row;
      else this.missingLabels++;
    }
    return this.kept.subarray(0, count);
  }
}

const rowsHave = (count: number): string => (count === 1 ? '1 row has' : `${count.toLocaleString('en-US')} rows have`);

function reportGaps({ sorter, missingValues, missingLabels }: Collector, name: string, notify: Notify): void {
  const gaps = [
    ...(missingValues > 0 ? [`${rowsHave(missingValues)} no value`] : []),
    ...(missingLabels > 0 ? [`${rowsHave(missingLabels)} an empty label`] : []),
  ].join(' and ');
  if (sorter.size === 0) throw new InputError(`${name} has no entries${gaps && `: ${gaps}`}.`);
  if (gaps) notify(`${name}: ${gaps}; left out as missing.`);
}

function* recode(runs: RecordRuns, rowsOfCodes: readonly Int32Array[]): RecordRuns {
  const width = rowsOfCodes.length + 1;
  for (const records of runs) {
    rowsOfCodes.forEach((rows, mode) => {
      for (let at = mode; at < records.length; at += width) records[at] = rows[records[at]];
    });
    yield records;
  }
}

const countRows = (sorter: RecordSorter, labels: readonly { length: number }[]): Uint32Array[] =>
  sorter.count(
    labels.map((_, mode) => ({ mode })),
    labels.map(({ length }) => length),
  );

function readingOf(source: DataSource, { counted, dates = source.dates }: EntryHeader): Reading {
  const { transform, timeZone, duplicates = counted ? 'sum' : undefined } = source;
  const reading: Reading = { duplicates, transform, timeZone, dates, count: counted || undefined };
  return Object.fromEntries(Object.entries(reading).filter(([, value]) => value !== undefined));
}

function sortAndMerge(
  { header, coders, sorter }: Collector,
  laidOut: readonly Omit<Mode, 'counts'>[],
  source: DataSource,
): DistinctEntries {
  const labels = laidOut.map((mode) => mode.labels);
  const rowsOfCodes = labels.map((rows, mode) => labelLookup(rows)(coders[mode].labels as Labels));
  const codeCounts = countRows(sorter, rowsOfCodes);
  const passes = labels.map((rows, mode) => {
    const counts = new Uint32Array(rows.length);
    rowsOfCodes[mode].forEach((row, code) => (counts[row] = codeCounts[mode][code]));
    return { key: { mode }, counts };
  });
  const reading = readingOf(source, header);
  const merger = new RepeatMerger(labels.length, reading, (rows, fault) => {
    const cell = header.modeNames.map((name, mode) => `${name} ${JSON.stringify(labels[mode][rows[mode]])}`);
    return new InputError(`${nameOf(source)}: the cell (${cell.join(', ')}) ${fault}`);
  });
  const rowsRead = sorter.size;
  // Stable sorts from the least significant mode to the most.
  sorter.rewrite(
    (runs) => recode(runs, rowsOfCodes),
    passes.toSorted((a, b) => a.counts.length - b.counts.length).reverse(),
    (runs) => merger.merge(runs),
  );
  const repeats = rowsRead - sorter.size;
  const counts = repeats > 0 ? countRows(sorter, labels) : passes.map((pass) => pass.counts);
  const modes = laidOut.map((mode, at) => ({ ...mode, counts: counts[at] }));
  const valueName = header.valueName!;
  return { modes, valueName, reading, entries: sorter.size, repeats, values: merger.summary(), sorter };
}

const MERGED = { mean: 'averaged', sum: 'added up', last: 'replaced by the last', error: 'refused' };

/** Reads a sparse tensor and lends its distinct cells to `use`. */
export async function withDistinctEntries<Result>(
  source: DataSource,
  settings: Scratch & Pick<EntryLayout, 'checkOrder' | 'orderedModes'>,
  notify: Notify,
  use: (entries: DistinctEntries) => Result | Promise<Result>,
): Promise<Result> {
  const name = nameOf(source);
  let collector: Collector | undefined;
  let ordered: number[] = [];
  try {
    for await (const batch of readEntries(source, { transient: true, scratchFolder: settings.scratchFolder }, notify)) {
      settings.signal?.throwIfAborted();
      if (!collector) {
        settings.checkOrder(batch.header.modeNames.length);
        ordered = (settings.orderedModes ?? []).map((given) => findMode(batch.header.modeNames, given));
        collector = new Collector(batch.header, name, settings);
      }
      collector.add(batch);
    }
    const { header, coders } = collector!;
    reportGaps(collector!, name, notify);
    const rows = layOutRows(
      coders.map(({ labels }) => labels),
      header,
      ordered,
      source,
      notify,
    );
    const entries = sortAndMerge(collector!, rows, source);
    if (entries.repeats > 0 && !header.counted) {
      const merged = MERGED[entries.reading.duplicates ?? 'mean'];
      notify(`${name}: ${rowsHave(entries.repeats)} the cell of an earlier row; repeated cells were ${merged}.`);
    }
    return await use(entries);
  } finally {
    collector?.sorter.close();
  }
}
