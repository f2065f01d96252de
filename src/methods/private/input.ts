// Reads a private fit's input so that no message, and no choice of the reader, depends on a record.
import { stat } from 'node:fs/promises';
import { InputError } from '../../errors.js';
import type { EntryBatch } from '../../io/entry-batch.js';
import { declaredFormat } from '../../io/formats.js';
import { fieldsOf } from '../../io/line-cursor.js';
import { listParts } from '../../io/parts.js';
import { readEntries } from '../../io/read-entries.js';
import { nameOf, STANDARD_INPUT, type DataSource } from '../../io/source.js';
import { fileError, readText } from '../../io/text-file.js';
import type { PrivateOptions } from './options.js';
import { checkReading, declaredModes, layoutOf, needsLabels, type Layout } from './public-inputs.js';

/** The readers' own messages quote the file, and name the part. */
function conceal(error: unknown, source: DataSource): never {
  if (!(error instanceof InputError)) throw error;
  throw new InputError(
    `${nameOf(source)} cannot be read as the options describe it. A private fit does not quote its input; ` +
      '"lacuna stats", with the same file and reading options, names the cause.',
  );
}

async function* concealed<Item>(items: AsyncIterable<Item>, source: DataSource): AsyncGenerator<Item> {
  try {
    yield* items;
  } catch (error) {
    conceal(error, source);
  }
}

/** Yields at least one batch. A batch lasts until the next is asked for. */
export function readRecords(
  source: DataSource,
  options: PrivateOptions,
  scratchFolder: string,
): AsyncGenerator<EntryBatch> {
  const request = { lenient: true, transient: true, order: declaredModes(options, source).length, scratchFolder };
  return concealed(
    readEntries(source, request, () => {}),
    source,
  );
}

/**
 * A .tns file does not state its order, and with a mode left out of the options every record would be dropped as
 * malformed. Unless --modes or --shape states the order, the usual length of the first lines stands in for a header.
 */
async function checkOrderOfLines(source: DataSource, part: DataSource, declared: number): Promise<void> {
  if (part.modes || part.shape) return;
  if ((await declaredFormat(part).catch((error: unknown) => conceal(error, source))) !== 'frostt') return;
  for await (const lines of concealed(
    readText({ encoding: 'utf-8', ...part }, () => {}),
    source,
  )) {
    const widths = lines
      .toString('latin1', 0, 1 << 16)
      .split('\n')
      .map((line) => fieldsOf(line).length);
    const sorted = widths.filter((width) => width > 0).sort((first, second) => first - second);
    const order = (sorted.at(sorted.length / 2) ?? declared + 1) - 1;
    if (order > declared) throw needsLabels('each mode but the unit');
    if (order < declared) throw new InputError(`the options name ${declared} modes, but ${nameOf(source)} has fewer`);
    return;
  }
}

/** Nothing for standard input or a pipe, which can be read only once. */
export async function peekLayout(
  source: DataSource,
  options: PrivateOptions,
  scratchFolder: string,
): Promise<Layout | undefined> {
  checkReading(source, options);
  if (source.path === STANDARD_INPUT) return undefined;
  // A part's own name may hold a label, as in user=ann/part-0.csv.
  const [part] = await listParts(source);
  const found = await stat(part.path).catch((error: unknown) => {
    throw fileError(error, nameOf(source));
  });
  if (!found.isFile()) return undefined;
  await checkOrderOfLines(source, part, declaredModes(options, source).length);
  for await (const first of readRecords(source, options, scratchFolder)) return await layoutOf(first, source, options);
  return undefined;
}
