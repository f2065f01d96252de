// A sparse tensor whose absent cells are zero, in row partitions.
import type { DataSource } from '../../../io/source.js';
import { projectRows, scatterRows } from '../../../kernels/sparse-tucker.js';
import {
  addScaled,
  descendingOrder,
  leadingEigenvectors,
  matrix,
  sliceRows,
  type Matrix,
} from '../../../linalg/index.js';
import type { Notify } from '../../../model/model.js';
import { batch, fromFactors, permute, sizeOf, toFactors } from '../../../samples/index.js';
import type { Block, BlockWriter } from '../../../tensor/block.js';
import { withDistinctEntries } from '../../../tensor/distinct-entries.js';
import { rowGroup, type Mode, type RowColumns, type RowPartition } from '../../../tensor/entries.js';
import { writeRowGroups } from '../../../tensor/row-partitions.js';
import { defineStep, type Shard } from '../../method.js';
import type { TuckerData, TuckerJob, TuckerSource } from './tucker-source.js';

type RowShard = Shard<RowPartition, RowColumns>;

/** Partitions whose replies the driver holds at once. */
const WAVE = 32;

/** The mode whose rows hold this one's fibres: the longest other, since its rows are the lightest. */
const hostOf = (lengths: readonly number[], mode: number): number =>
  descendingOrder(lengths).find((other) => other !== mode)!;

/** Replaces each key by its number in order of appearance. */
function numbered(count: number, keyOf: (entry: number) => number): { codes: Uint32Array; keys: Map<number, number> } {
  const keys = new Map<number, number>();
  const codes = new Uint32Array(count).map((_, entry) => {
    const key = keyOf(entry);
    return keys.get(key) ?? keys.set(key, keys.size).size - 1;
  });
  return { codes, keys };
}

/** The partition as a sparse matrix of the mode's indices by its fibres, without empty rows or columns. */
function unfolding({ meta, columns }: RowShard, lengths: readonly number[], mode: number) {
  let fibres: Uint32Array = new Uint32Array(meta.entries);
  let fibreCount = meta.rows;
  for (let row = 0; row < meta.rows; row++) fibres.fill(row, columns.starts[row], columns.starts[row + 1]);
  for (const [other, length] of lengths.entries()) {
    if (other === mode || other === meta.mode) continue;
    const [coarser, indices] = [fibres, columns[`index${other}`]];
    const { codes, keys } = numbered(meta.entries, (entry) => coarser[entry] * length + indices[entry]);
    [fibres, fibreCount] = [codes, keys.size];
  }
  const own = columns[`index${mode}`];
  const { codes, keys } = numbered(meta.entries, (entry) => own[entry]);
  return { fibres, fibreCount, places: codes, rows: Uint32Array.from(keys.keys()) };
}

type ModeArguments = { readonly lengths: readonly number[]; readonly mode: number };

const timesGram = defineStep('sparse-times-gram', (shard: RowShard, factors, { lengths, mode }: ModeArguments) => {
  const { fibres, fibreCount, places, rows } = shard.memo(`unfolding-${mode}`, () => unfolding(shard, lengths, mode));
  const [{ columns: width, values: block }] = fromFactors(factors, [lengths[mode]], 'block');
  const { values: weights, [`index${mode}` as const]: indices } = shard.columns;
  const [scores, sums] = [new Float64Array(fibreCount * width), new Float64Array(rows.length * width)];
  scatterRows({ width, weights, from: block, fromRows: indices, to: scores, toRows: fibres });
  scatterRows({ width, weights, from: scores, fromRows: fibres, to: sums, toRows: places });
  return { rows: rows.slice(), sums };
});

const projectShard = defineStep('sparse-project', ({ meta, columns }: RowShard, given, lengths: readonly number[]) => {
  const factors = fromFactors(given, lengths);
  const others = [...lengths.keys()].filter((mode) => mode !== meta.mode);
  const sorted = others.toSorted((a, b) => lengths[a] - lengths[b]);
  const ranks = sorted.map((mode) => factors[mode].columns);
  const rows = batch(meta.rows, ranks);
  projectRows({
    rows: meta.rows,
    starts: columns.starts,
    values: columns.values,
    indices: sorted.map((mode) => columns[`index${mode}`]),
    factors: sorted.map((mode) => factors[mode].values),
    ranks,
    result: rows.values,
  });
  const order = others.map((mode) => sorted.indexOf(mode));
  return { first: meta.firstRow, count: meta.rows, values: permute(rows, order).values };
});

export const sparseSteps = [timesGram, projectShard];

function wavesOf(job: TuckerJob, group: string): number[][] {
  const all = [...job.partitions(group).keys()];
  return Array.from({ length: Math.ceil(all.length / WAVE) }, (_, wave) => all.slice(wave * WAVE, (wave + 1) * WAVE));
}

async function gramTimes(job: TuckerJob, mode: number, block: Matrix): Promise<Matrix> {
  const { lengths } = job.data;
  const round = {
    group: rowGroup(hostOf(lengths, mode)),
    factors: toFactors([block], 'block'),
    args: { lengths, mode },
  };
  const product = matrix(block.rows, block.columns);
  for (const partitions of wavesOf(job, round.group)) {
    for (const { rows, sums } of await job.map(timesGram, { ...round, partitions })) {
      const [weights, fromRows] = [new Float32Array(rows.length).fill(1), rows.map((_, at) => at)];
      scatterRows({ width: block.columns, weights, from: sums, fromRows, to: product.values, toRows: rows });
    }
  }
  return product;
}

export const sparseSource: TuckerSource = {
  singularVectors: (job, mode, rank, options) =>
    leadingEigenvectors((block) => gramTimes(job, mode, block), job.data.lengths[mode], rank, options),
  async projected(job, factors, mode) {
    const { lengths } = job.data;
    const round = { group: rowGroup(mode), factors: toFactors(factors), args: lengths };
    const unfolded = matrix(lengths[mode], sizeOf(factors.toSpliced(mode, 1).map(({ columns }) => columns)));
    for (const partitions of wavesOf(job, round.group)) {
      for (const { first, count, values } of await job.map(projectShard, { ...round, partitions })) {
        addScaled(sliceRows(unfolded, first, first + count).values, 1, values);
      }
    }
    return unfolded;
  },
};

/** Puts the pieces of split rows together again in the modes that host fibres, so that no fibre is cut. */
function joiningRows(blocks: BlockWriter, modes: readonly Mode[], hosts: readonly number[]): BlockWriter {
  let joined: Record<string, Uint32Array | Float32Array> = {};
  let filled = 0;
  async function write(group: string, block: Block): Promise<void> {
    const meta = block.meta as RowPartition;
    if (!meta.split || !hosts.includes(meta.mode)) return blocks.write(group, block);
    const entries = modes[meta.mode].counts[meta.firstRow];
    for (const [name, column] of Object.entries(block.columns)) {
      if (name === 'starts' || name === 'trainingEnds') continue;
      (joined[name] ??= name === 'values' ? new Float32Array(entries) : new Uint32Array(entries)).set(column, filled);
    }
    if ((filled += meta.entries) < entries) return;
    const columns = { ...joined, starts: Uint32Array.of(0, entries), trainingEnds: Uint32Array.of(entries) };
    [joined, filled] = [{}, 0];
    await blocks.write(group, { meta: { ...meta, entries, split: false }, columns });
  }
  return { scratchFolder: blocks.scratchFolder, write };
}

export function loadSparse(
  source: DataSource,
  blocks: BlockWriter,
  notify: Notify,
  { checkOrder, check }: { checkOrder: (order: number) => void; check: (lengths: readonly number[]) => void },
): Promise<TuckerData> {
  return withDistinctEntries(source, { scratchFolder: blocks.scratchFolder, checkOrder }, notify, async (distinct) => {
    const { modes, valueName, reading, entries, values } = distinct;
    const lengths = modes.map(({ labels }) => labels.length);
    check(lengths);
    const hosts = lengths.map((_, mode) => hostOf(lengths, mode));
    await writeRowGroups(distinct, { markBelow: 0, salt: 0 }, joiningRows(blocks, modes, hosts));
    const squaredNorm = entries * (values.mean ** 2 + values.deviation ** 2);
    return { storage: 'sparse', modes, valueName, reading, entries, lengths, squaredNorm };
  });
}
