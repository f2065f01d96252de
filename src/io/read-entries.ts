import { mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InputError } from '../errors.js';
import type { Notify } from '../model/model.js';
import type { EntryBatch, EntryHeader, EntryRequest } from './entry-batch.js';
import { detectFormat, isBinary } from './formats.js';
import { readFrostt } from './frostt.js';
import { LineCursor } from './line-cursor.js';
import { readMatrixMarket } from './matrix-market.js';
import { listParts, type Part } from './parts.js';
import { nameOf, type DataSource } from './source.js';
import { openTable } from './table/open-table.js';
import { tableEntries } from './table/table-entries.js';
import { withConstants } from './table/table.js';
import { readTensorToolbox } from './tensor-toolbox.js';
import { isGzipped, readBytes, readText } from './text-file.js';

const LINE_READERS = { frostt: readFrostt, 'tensor-toolbox': readTensorToolbox, 'matrix-market': readMatrixMarket };

/** Binary formats are read by position, which gzip does not allow. */
async function unpacked(source: DataSource, folder: string): Promise<DataSource> {
  if (!(await isGzipped(source.path))) return source;
  const path = join(folder, 'unpacked');
  const file = await open(path, 'w', 0o600);
  try {
    for await (const bytes of readBytes(source)) await file.appendFile(bytes);
  } finally {
    await file.close();
  }
  return { ...source, path, name: nameOf(source) };
}

/** Yields nothing for a text file with nothing in it. */
async function* readPart(part: Part, request: EntryRequest, notify: Notify): AsyncGenerator<EntryBatch> {
  const format = await detectFormat(part);
  if (format === 'frostt' || format === 'tensor-toolbox' || format === 'matrix-market') {
    const text = readText(part, notify);
    try {
      return yield* LINE_READERS[format](new LineCursor(nameOf(part), text), part, request);
    } finally {
      await text.return(undefined);
    }
  }
  const folder = await mkdtemp(join(request.scratchFolder ?? tmpdir(), 'lacuna-read-'));
  try {
    const source = isBinary(format) ? await unpacked(part, folder) : part;
    if (format === 'npy' || format === 'npz') {
      const { readNumpy } = await import('./numpy-entries.js');
      return yield* readNumpy(source, format === 'npz', request, notify);
    }
    const table = await openTable(source, format, request, folder, notify);
    if (table) yield* tableEntries(withConstants(table, part.constants ?? []), source, request, notify);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

function withoutRepeats(notify: Notify): Notify {
  const said = new Set<string>();
  return (message) => {
    if (!said.has(message)) notify(message);
    said.add(message);
  };
}

/** Later parts must have the first one's columns, and spell their times as it does. */
function likeFirst(part: Part, request: EntryRequest, first: EntryHeader): [Part, EntryRequest] {
  const { modeNames, valueName, counted, dates } = first;
  const asked: EntryRequest = { modes: modeNames, valueName, values: valueName ? 'required' : 'ignored' };
  return [
    { ...part, dates, count: counted },
    { ...request, ...asked, byName: !request.modes },
  ];
}

const kindOf = ({ labels }: EntryBatch): string =>
  labels[0] instanceof Float64Array ? 'a file of indices' : 'a table';

/**
 * Reads the rows of a file, folder or glob in their order, with repeated cells unmerged. Yields at least one batch,
 * which may be empty.
 */
export async function* readEntries(
  source: DataSource,
  request: EntryRequest,
  notify: Notify,
): AsyncGenerator<EntryBatch> {
  const notifyOnce = request.lenient ? () => {} : withoutRepeats(notify);
  const parts = await listParts(source);
  if (parts.length > 1)
    notifyOnce(`${nameOf(source)}: reading ${parts.length} files, ${nameOf(parts[0])} to ${nameOf(parts.at(-1)!)}.`);
  let first: EntryBatch | undefined;
  for (const part of parts) {
    const [settled, asked] = first ? likeFirst(part, request, first.header) : [part, request];
    for await (const batch of readPart(settled, asked, notifyOnce)) {
      first ??= batch;
      if (kindOf(batch) !== kindOf(first)) {
        throw new InputError(
          `${nameOf(part)} is ${kindOf(batch)}, but an earlier part is ${kindOf(first)}. Select one kind with a pattern.`,
        );
      }
      yield batch;
    }
  }
  if (!first) throw new InputError(`${nameOf(source)} has no entries.`);
}
