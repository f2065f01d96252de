import { InputError } from '../errors.js';
import type { Labels } from '../tensor/entries.js';
import type { Reading } from './source.js';

export const MIN_ORDER = 2;
const MAX_ORDER = 10;

/** What the caller knows and wants of a file. */
export interface EntryRequest {
  /** A model's modes. The file's columns are matched to them by name, or else by position. */
  readonly modes?: readonly string[];
  /** Where the file has a header, its names must match: position will not do. */
  readonly byName?: boolean;
  /** The model's value column. */
  readonly valueName?: string;
  /** The model's labels, which tell a first row of data from a header where nothing else does. */
  readonly labels?: readonly Labels[];
  /** By default 'required'. A value that is 'ignored' may be anything. */
  readonly values?: 'required' | 'optional' | 'ignored';
  /**
   * Drops malformed records without a word, since a message about one would disclose it. No record then decides how the
   * others are read: a text file's format comes from its name, and a table's layout from its header, which it must have.
   */
  readonly lenient?: boolean;
  /** For a lenient reader, the order of a .tns file that neither `modes` nor `shape` describes. */
  readonly order?: number;
  /** The caller is done with a batch when it asks for the next, which may then overwrite it. */
  readonly transient?: boolean;
  /** Where to keep working copies, by default the system's temporary folder. */
  readonly scratchFolder?: string;
}

export interface EntryHeader {
  readonly modeNames: readonly string[];
  /** Absent where the batches have no values. */
  readonly valueName?: string;
  /** The file has no value column: each row has the value 1, and a cell's rows are to be added up. */
  readonly counted?: boolean;
  /** How the file spells its times, where its content settled that. */
  readonly dates?: Reading['dates'];
  /** For a file of indices, where the file or the options state them. */
  readonly indexBase?: number;
  readonly shape?: readonly number[];
}

/** Rows of a file, in its order and with repeated cells unmerged. */
export interface EntryBatch {
  readonly header: EntryHeader;
  readonly size: number;
  /** A column for each mode: indices, or text in which '' is an empty field. Indices need not ascend here. */
  readonly labels: readonly Labels[];
  /** As written, before any transform. NaN is a missing value. */
  readonly values?: Float64Array;
}

export const numberedModes = (order: number): string[] => Array.from({ length: order }, (_, mode) => `mode${mode + 1}`);

export function checkOrder(order: number, place: string, remedy: string): void {
  if (order >= MIN_ORDER && order <= MAX_ORDER) return;
  const found = `${order} ${order === 1 ? 'mode' : 'modes'}`;
  throw new InputError(`${place}: found ${found}, but a tensor has ${MIN_ORDER} to ${MAX_ORDER}. ${remedy}`);
}
