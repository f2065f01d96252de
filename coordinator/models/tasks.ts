// What the API can ask of a finished job's model. These run in a process of their own, off the coordinator's event loop.
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { DataSource } from '../../src/io/source.js';
import { toCsv } from '../../src/model/csv.js';
import { abilityOf, type OpenModel } from '../../src/model/open-model.js';
import type { CellPredictions, CellQuery } from '../api/schemas.js';
import { QUESTIONS } from './questions.js';

export const TASKS = {
  ...QUESTIONS,

  predictCells(model: OpenModel, { cells }: CellQuery): CellPredictions {
    const notes: string[] = [];
    return { predictions: [...abilityOf(model, 'predictCells')(cells, (note) => notes.push(note))], notes };
  },

  /** Writes CSV to `target`, and returns the remarks. */
  async predictFile(model: OpenModel, { query, target }: { query: DataSource; target: string }): Promise<string[]> {
    const notes: string[] = [];
    await pipeline(toCsv(abilityOf(model, 'predict')(query, (note) => notes.push(note))), createWriteStream(target));
    return notes;
  },
};

export type TaskName = keyof typeof TASKS;
export type TaskArguments<Name extends TaskName> = Parameters<(typeof TASKS)[Name]>[1];
export type TaskResult<Name extends TaskName> = Awaited<ReturnType<(typeof TASKS)[Name]>>;

export interface TaskRequest {
  readonly folder: string;
  readonly task: TaskName;
  readonly args: unknown;
}

export type TaskReply = { readonly result: unknown } | { readonly error: string; readonly isInput: boolean };
