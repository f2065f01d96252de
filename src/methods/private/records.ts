// A private fit's records on their way to blocks: a code for each mode, then the bits of a float32 in [−1, 1].
import type { EntryBatch } from '../../io/entry-batch.js';
import { countsToStarts } from '../../kernels/sort-records.js';
import type { Labels } from '../../tensor/entries.js';
import { LabelCoder } from '../../tensor/label-coder.js';
import { labelLookup, type LabelLookup } from '../../tensor/label-lookup.js';
import type { RecordSorter } from '../../tensor/record-sorter.js';
import type { Layout } from './public-inputs.js';

/** Decides on each record by itself. A listed label's code is its row; other labels are numbered as they come. */
export class RecordEncoder {
  /** For each mode, the label of each code. */
  readonly labels: readonly (Labels | readonly (string | number)[])[];
  private readonly coders: readonly (LabelCoder | undefined)[];
  private readonly lookups: readonly (LabelLookup | undefined)[];

  constructor(
    { roles, modeNames }: Layout,
    private readonly normalize: (value: number) => number,
  ) {
    this.coders = roles.map(({ kind }, mode) => (kind === 'listed' ? undefined : new LabelCoder(modeNames[mode])));
    this.lookups = roles.map((role) => (role.kind === 'listed' ? labelLookup(role.labels) : undefined));
    this.labels = roles.map((role, mode) => (role.kind === 'listed' ? role.labels : this.coders[mode]!.labels));
  }

  /** Leaves out, silently, a record with an empty or unlisted label or with a value that is not finite. */
  encode({ labels, values, size }: EntryBatch): Uint32Array {
    const rows = labels.map((column, mode) => this.lookups[mode]?.(column));
    const dropped = new Uint8Array(size);
    labels.forEach((column, mode) => {
      const found = rows[mode];
      for (let record = 0; record < size; record++)
        if (found ? found[record] < 0 : column[record] === '') dropped[record] = 1;
    });
    const places = new Uint32Array(size);
    let count = 0;
    for (let record = 0; record < size; record++)
      if (!dropped[record] && Number.isFinite(values![record])) places[count++] = record;

    const [kept, width] = [places.subarray(0, count), labels.length + 1];
    const records = new Uint32Array(count * width);
    const floats = new Float32Array(records.buffer);
    labels.forEach((column, mode) => {
      const found = rows[mode];
      if (!found) this.coders[mode]!.encode(column, kept, records, mode, width);
      else for (let place = 0; place < count; place++) records[place * width + mode] = found[kept[place]];
    });
    for (let place = 0; place < count; place++) floats[(place + 1) * width - 1] = this.normalize(values![kept[place]]);
    return records;
  }
}

/** A run of whole groups, and their records. */
export interface Groups {
  readonly first: number;
  /** Group `first + g` has the records starts[g] .. starts[g + 1] − 1, in the order of the input. */
  readonly starts: Uint32Array;
  readonly records: Uint32Array;
}

/** Cuts the records, by their code in one mode, into runs of about `size`. There is at least one, though it be empty. */
export function* inGroups(sorter: RecordSorter, mode: number, codes: number, size: number): Generator<Groups> {
  const [counts] = sorter.count([{ mode }], [codes]);
  const sorted = (sorter.size > 0 ? sorter.sorted({ mode }, counts) : [])[Symbol.iterator]();
  let run: Uint32Array = new Uint32Array(0);
  let first = 0;
  do {
    let end = first;
    for (let entries = 0; end < codes && entries < size;) entries += counts[end++];
    const starts = new Uint32Array(end - first + 1);
    starts.set(counts.subarray(first, end));
    const records = new Uint32Array(countsToStarts(starts).at(-1)! * sorter.width);
    for (let filled = 0; filled < records.length;) {
      if (run.length === 0) run = sorted.next().value as Uint32Array;
      const taken = run.subarray(0, records.length - filled);
      records.set(taken, filled);
      filled += taken.length;
      run = run.subarray(taken.length);
    }
    yield { first, starts, records };
    first = end;
  } while (first < codes);
}
