// From the input to blocks. What the driver is told of them is public, or has been released.
import type { DataSource, Reading } from '../../io/source.js';
import { valueTransform } from '../../io/transform.js';
import { argMax } from '../../linalg/vector.js';
import type { Notify } from '../../model/model.js';
import { NoiseSource } from '../../privacy/noise-source.js';
import { MAX_VOTES, selectLabels } from '../../privacy/selection.js';
import type { Vault } from '../../privacy/vault.js';
import type { BlockWriter } from '../../tensor/block.js';
import type { Labels, Mode } from '../../tensor/entries.js';
import { labelLookup } from '../../tensor/label-lookup.js';
import { sortLabels } from '../../tensor/label-order.js';
import { RecordSorter } from '../../tensor/record-sorter.js';
import { readRecords } from './input.js';
import { privacyCostOf, type PrivateOptions } from './options.js';
import { writePartitions } from './partitions.js';
import { checkReading, fittedRange, layoutOf, type Layout, type ModeRole } from './public-inputs.js';
import { RecordEncoder } from './records.js';
import { selectionSchedule, STEPS } from './schedule.js';
import { countVotes } from './votes.js';

/** The unit's mode has no labels here. */
export type PublicMode = Omit<Mode, 'counts'> & Pick<ModeRole, 'kind'>;

export interface PrivateData {
  readonly modes: readonly PublicMode[];
  /** The unit's mode, or else the one with the most labels. */
  readonly groupMode: number;
  readonly valueName: string;
  readonly reading: Reading;
  /** After any transform. */
  readonly range: readonly [number, number];
}

interface Loading {
  readonly layout: Layout;
  readonly encoder: RecordEncoder;
  readonly sorter: RecordSorter;
}

function normalizer(source: DataSource, options: PrivateOptions): (value: number) => number {
  const [[lowest, highest], [from, to]] = [options.valueRange, fittedRange(source, options)];
  const { apply } = valueTransform(source.transform);
  return (value) => (2 * (apply(Math.min(Math.max(value, lowest), highest)) - from)) / (to - from || 1) - 1;
}

async function publishedLabels(
  { layout, encoder, sorter }: Loading,
  options: PrivateOptions,
  vault: Vault,
): Promise<Labels[]> {
  const { roles, modeNames, indexBase } = layout;
  const { muSquared, selectionDelta } = privacyCostOf(options, {});
  const selected = modeNames.filter((_, mode) => roles[mode].kind === 'selected');
  const noise = new NoiseSource(vault, selectionSchedule(selected, muSquared), muSquared);
  const unit = [...roles.keys()].find((mode) => roles[mode].kind === 'unit');
  const published: Labels[] = [];
  for (const [mode, role] of roles.entries()) {
    if (role.kind !== 'selected') {
      published.push(role.kind === 'listed' ? role.labels : []);
      continue;
    }
    const step = STEPS.labels(modeNames[mode]);
    const labels = await selectLabels(noise, {
      step,
      labels: encoder.labels[mode] as readonly (string | number)[],
      votes: countVotes(sorter, encoder, { mode, unit, grid: noise.gridOf(step) }),
      maxVotes: unit === undefined ? 1 : MAX_VOTES,
      delta: selectionDelta / selected.length,
    });
    published.push(labels.length === 0 && indexBase !== undefined ? new Float64Array(0) : sortLabels(labels));
  }
  return published;
}

/** Turns the codes of selected labels into rows, and drops the records of all other labels. */
function keepSelected({ layout, encoder, sorter }: Loading, published: readonly Labels[]): void {
  const { width } = sorter;
  const recoded = [...layout.roles.keys()]
    .filter((mode) => layout.roles[mode].kind === 'selected')
    .map((mode) => ({ mode, rows: labelLookup(published[mode])(encoder.labels[mode] as Labels) }));
  if (recoded.length === 0) return;
  function* kept(runs: Iterable<Uint32Array>): Generator<Uint32Array> {
    for (const records of runs) {
      let end = 0;
      for (let start = 0; start < records.length; start += width) {
        if (recoded.some(({ mode, rows }) => rows[records[start + mode]] < 0)) continue;
        for (const { mode, rows } of recoded) records[start + mode] = rows[records[start + mode]];
        for (let word = 0; word < width; word++) records[end++] = records[start + word];
      }
      yield records.subarray(0, end);
    }
  }
  sorter.rewrite((runs) => runs, [], kept);
}

function publicModes({ modeNames, roles, indexBase }: Layout, published: readonly Labels[]): PublicMode[] {
  return published.map((labels, mode) => {
    const span =
      labels instanceof Float64Array && labels.length > 0
        ? labels.at(-1)! + Number(indexBase === 0 || labels[0] === 0)
        : 0;
    return {
      name: modeNames[mode],
      kind: roles[mode].kind,
      labels,
      length: Math.max(labels.length, span),
      ...(indexBase === 0 && { indexBase }),
    };
  });
}

export async function loadPrivately(
  source: DataSource,
  options: PrivateOptions,
  blocks: BlockWriter,
  notify: Notify,
  vault: Vault,
): Promise<PrivateData> {
  checkReading(source, options);
  let loading: Loading | undefined;
  try {
    for await (const batch of readRecords(source, options, blocks.scratchFolder)) {
      blocks.signal?.throwIfAborted();
      if (!loading) {
        const layout = await layoutOf(batch, source, options);
        const encoder = new RecordEncoder(layout, normalizer(source, options));
        loading = { layout, encoder, sorter: new RecordSorter(layout.roles.length + 1, blocks.scratchFolder) };
      }
      loading.sorter.append(loading.encoder.encode(batch));
    }
    const { layout, encoder, sorter } = loading!;
    const published = await publishedLabels(loading!, options, vault);
    keepSelected(loading!, published);
    const modes = publicModes(layout, published);
    for (const { name, kind, labels } of modes) {
      if (kind !== 'selected' || labels.length > 0) continue;
      notify(
        `no label of ${name} is common enough to select, so the model is empty; give --labels, or a larger --epsilon`,
      );
    }
    const unit = modes.findIndex(({ kind }) => kind === 'unit');
    const lengths = published.map((labels, mode) => (mode === unit ? encoder.labels[mode] : labels).length);
    const groupMode = unit >= 0 ? unit : argMax(lengths);
    await writePartitions(sorter, lengths, groupMode, blocks);
    const { transform, timeZone, dates } = source;
    const reading = Object.fromEntries(Object.entries({ transform, timeZone, dates }).filter(([, value]) => value));
    return { modes, groupMode, valueName: layout.valueName, reading, range: fittedRange(source, options) };
  } finally {
    loading?.sorter.close();
  }
}
