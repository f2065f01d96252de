import { InputError } from '../errors.js';
import type { Notify } from '../model/model.js';
import { withoutRepeats } from '../notes.js';
import type { EntryBatch, EntryHeader, EntryRequest } from './entry-batch.js';
import { declaredFormat, detectFormat, isBinary } from './formats.js';
import { readFrostt } from './frostt.js';
import { sideOf } from './holdout.js';
import { LineCursor } from './line-cursor.js';
import { readMatrixMarket } from './matrix-market.js';
import { listParts, type Part } from './parts.js';
import { nameOf, type DataSource } from './source.js';
import { openTable } from './table/open-table.js';
import { tableEntries } from './table/table-entries.js';
import { withConstants } from './table/table.js';
import { readTensorToolbox } from './tensor-toolbox.js';
import { readText } from './text-file.js';
import { gunzipped, unpiped, WorkingFolder } from './working-copy.js';

const LINE_READERS = { frostt: readFrostt, 'tensor-toolbox': readTensorToolbox, 'matrix-market': readMatrixMarket };

/** Yields nothing for a text file with nothing in it. */
async function* readPart(
  part: Part,
  request: EntryRequest,
  folder: WorkingFolder,
  notify: Notify,
): AsyncGenerator<EntryBatch> {
  const format = await (request.lenient ? declaredFormat : detectFormat)(part);
  if (format === 'frostt' || format === 'tensor-toolbox' || format === 'matrix-market') {
    const text = readText(part, notify);
    try {
      yield* LINE_READERS[format](new LineCursor(nameOf(part), text), part, request);
      return;
    } finally {
      await text.return(undefined);
    }
  }
  const source = isBinary(format) ? await gunzipped(part, folder) : part;
  if (format === 'npy' || format === 'npz') {
    const { readNumpy } = await import('./numpy-entries.js');
    yield* readNumpy(source, format === 'npz', request, notify);
    return;
  }
  const table = await openTable(source, format, request, await folder.path(), notify);
  if (table) yield* tableEntries(withConstants(table, part.constants ?? []), source, request, notify);
}

async function partsOf(given: DataSource, folder: WorkingFolder, notify: Notify): Promise<Part[]> {
  const source = await unpiped(given, folder);
  const parts = await listParts(source);
  if (parts.length > 1)
    notify(`${nameOf(source)}: reading ${parts.length} files, ${nameOf(parts[0])} to ${nameOf(parts.at(-1)!)}.`);
  return parts;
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
 * Reads the rows of a file, folder, glob or pipe in their order, with repeated cells unmerged. Yields at least one batch,
 * which may be empty.
 */
export async function* readEntries(
  source: DataSource,
  request: EntryRequest,
  notify: Notify,
): AsyncGenerator<EntryBatch> {
  const notifyOnce = request.lenient ? () => {} : withoutRepeats(notify);
  const encoding = source.encoding ?? (request.lenient ? 'utf-8' : undefined);
  const folder = new WorkingFolder(request.scratchFolder);
  let first: EntryBatch | undefined;
  try {
    for (const part of await partsOf({ ...source, encoding }, folder, notifyOnce)) {
      const [settled, asked] = first ? likeFirst(part, request, first.header) : [part, request];
      for await (const batch of readPart(settled, asked, folder, notifyOnce)) {
        first ??= batch;
        if (kindOf(batch) !== kindOf(first)) {
          throw new InputError(
            `${nameOf(part)} is ${kindOf(batch)}, but an earlier part is ${kindOf(first)}. Select one kind with a pattern.`,
          );
        }
        yield sideOf(batch, source);
      }
    }
  } finally {
    await folder.remove();
  }
  if (!first) throw new InputError(`${nameOf(source)} has no entries.`);
}
