// What the commands that use a model have in common.
import type { Command } from 'commander';
import { z } from 'zod';
import { readOptions, type DataSource } from '../src/io/source.js';
import { toCsv } from '../src/model/csv.js';
import type { Rows, Seen } from '../src/model/model.js';
import { abilityOf, openModel, type OpenModel } from '../src/model/open-model.js';
import { recordsOf } from '../src/model/records.js';
import { readModel } from '../src/model/store.js';
import { trainingFile } from '../src/model/training-file.js';
import { addCheckedFlags } from './flags.js';
import { untilInterrupted } from './interrupt.js';
import { notify, write } from './output.js';

type Batches = AsyncIterable<Rows> | Iterable<Rows>;

const historyFlag = z.object({
  history: z.string().optional().meta({ file: true, description: 'entries of new labels, to fold in first' }),
});

const seenFlags = z.object({
  seen: z
    .string()
    .optional()
    .meta({ file: true, description: 'the entries already seen (default: the training file)' }),
  includeSeen: z.boolean().default(false).describe('do not leave out what was seen'),
});

const outputFlags = z.object({
  out: z
    .string()
    .optional()
    .meta({ file: true, description: 'write .csv, .csv.gz, .parquet or .arrow, not standard output' }),
  json: z.boolean().default(false).describe('print one JSON object, with a list of `rows`'),
  spreadsheet: z.boolean().default(false).describe('in CSV, put an apostrophe before labels that look like formulas'),
});

/** Adds MODEL and, if asked, --history. Each of these functions returns what to call inside the action. */
export function addModelArgument(command: Command, { history = false } = {}): () => Promise<OpenModel> {
  command.argument('<MODEL>', 'a model folder');
  const given = history ? addCheckedFlags(command, historyFlag) : undefined;
  return async () => {
    const model = await openModel(await readModel(command.args[0]));
    const path = given?.().history;
    return path === undefined ? model : openModel(await abilityOf(model, 'foldIn')({ path }, notify));
  };
}

/** The model already knows its modes and its transform, but a file may be saved otherwise than the training file. */
export function addReadingFlags(command: Command): (path: string) => DataSource {
  const given = addCheckedFlags(
    command,
    readOptions.omit({ transform: true, duplicates: true, holdout: true }),
    'Reading the data:',
  );
  return (path) => ({ ...given(), path });
}

export function addSeenFlags(
  command: Command,
  seenByDefault = trainingFile,
): (model: OpenModel) => Promise<Seen | undefined> {
  const given = addCheckedFlags(command, seenFlags);
  return async (model) => {
    const { seen, includeSeen } = given();
    if (includeSeen || !model.abilities.readSeen) return undefined;
    const training = seen === undefined ? seenByDefault(model.data) : { path: seen };
    if (!training)
      notify('the training file is not at hand, so what it holds counts as unseen; name it with --seen FILE');
    const { history } = command.opts<{ history?: string }>();
    const sources = [...(training ? [training] : []), ...(history === undefined ? [] : [{ path: history }])];
    return sources.length > 0 ? model.abilities.readSeen(sources, notify) : undefined;
  };
}

async function printJsonRows(batches: Batches): Promise<void> {
  let opening = '{"rows":[';
  for await (const rows of batches) {
    const records = recordsOf(rows);
    if (records.length === 0) continue;
    await write(opening + JSON.stringify(records).slice(1, -1));
    opening = ',';
  }
  await write(`${opening === ',' ? '' : opening}]}\n`);
}

async function* until(signal: AbortSignal, batches: Batches): AsyncGenerator<Rows> {
  for await (const rows of batches) {
    signal.throwIfAborted();
    yield rows;
  }
}

export function addOutputFlags(command: Command): (batches: Batches, model: OpenModel) => Promise<void> {
  const given = addCheckedFlags(command, outputFlags);
  return async (batches, { data: { modes } }) => {
    const { out, json, spreadsheet } = given();
    if (out !== undefined) {
      const { saveRows } = await import('../src/model/export/save-rows.js');
      // Stopping between batches lets the half-written file be removed.
      await untilInterrupted((signal) => saveRows(until(signal, batches), out, { spreadsheet, modes }));
      return notify(`wrote ${out}`);
    }
    if (json) return printJsonRows(batches);
    for await (const text of toCsv(batches, { spreadsheet })) await write(text);
  };
}
