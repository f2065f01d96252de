import { InputError } from '../../errors.js';
import type { Notify } from '../../model/model.js';
import { didYouMean } from '../../nearest.js';
import { checkOrder, type EntryRequest } from '../entry-batch.js';
import type { DataSource } from '../source.js';
import { quoted } from '../values.js';
import { nameKey, type Table } from './table.js';
import { splitTimePart, TIME_PARTS, type TimePart } from './time-parts.js';

export interface ModeColumn {
  readonly name: string;
  readonly column: number;
  readonly part?: TimePart;
}

export interface ChosenColumns {
  readonly modes: readonly ModeColumn[];
  readonly value?: { readonly name: string; readonly column: number };
  /** There is no value column, and rows are to be counted. */
  readonly counted?: boolean;
}

/** The row numbers that pandas and R write beside a table. */
const isRowNumbers = (name: string, column: number): boolean =>
  (column === 0 && /^(?:|Unnamed: 0)$/.test(name)) || /^__index_level_\d+__$/.test(name);

function ordinaryColumns({ columns, indexColumns = [] }: Table): number[] {
  const isIndex = (at: number): number => Number(indexColumns.includes(columns[at]));
  return [...columns.keys()].filter((at) => !isRowNumbers(columns[at], at)).sort((a, b) => isIndex(b) - isIndex(a));
}

const nameAt = ({ columns }: Table, column: number): string => columns[column] || `column${column + 1}`;

/** By its exact name, else whatever the case and spacing, else by its number. */
function findColumn(table: Table, name: string): number | undefined {
  for (const key of [(text: string): string => text, nameKey]) {
    const found = [...table.columns.keys()].filter((column) => key(nameAt(table, column)) === key(name));
    if (found.length === 1) return found[0];
    if (found.length > 1) {
      const numbers = found.map((column) => column + 1).join(' or ');
      throw new InputError(
        `${table.name} has several columns named ${quoted(name)}. Give the number of one: ${numbers}.`,
      );
    }
  }
  return /^[1-9]\d*$/.test(name) && Number(name) <= table.columns.length ? Number(name) - 1 : undefined;
}

function findMode(table: Table, name: string): ModeColumn | undefined {
  const whole = findColumn(table, name);
  const { column: columnName, part } = whole === undefined ? splitTimePart(name) : { column: name, part: undefined };
  const column = whole ?? findColumn(table, columnName);
  if (column === undefined) return undefined;
  return { name: /^\d+$/.test(columnName) ? nameAt(table, column) + (part ? `:${part}` : '') : name, column, part };
}

function unknownColumn(table: Table, name: string): InputError {
  const { columns, hasHeader } = table;
  if (name.includes(':') && findColumn(table, name.slice(0, name.lastIndexOf(':'))) !== undefined) {
    return new InputError(
      `${quoted(name)} names no part of a time. The parts are ${Object.keys(TIME_PARTS).join(', ')}.`,
    );
  }
  const { column } = splitTimePart(name);
  const listed = columns.slice(0, 20).map(quoted).join(', ') + (columns.length > 20 ? ' and more' : '');
  const remedy = hasHeader
    ? `Its columns are ${listed}.`
    : `It has no header, so give columns by number, 1 to ${columns.length}, or give --header.`;
  return new InputError(
    `${table.name} has no column ${quoted(column)}${hasHeader ? didYouMean(column, columns) : ''}. ${remedy}`,
  );
}

/** Takes the modes' columns in order from the left, if the table has just those and perhaps a value. */
function modesByPosition(table: Table, names: readonly string[]): ModeColumn[] | undefined {
  const sources = [...new Set(names.map((name) => splitTimePart(name).column))];
  const columns = ordinaryColumns(table);
  if (columns.length !== sources.length && columns.length !== sources.length + 1) return undefined;
  const modes = names.map((name): ModeColumn => {
    const { column, part } = splitTimePart(name);
    return { name, column: columns[sources.indexOf(column)], part };
  });
  const contradicted = ({ name, column }: ModeColumn): boolean => (findMode(table, name)?.column ?? column) !== column;
  return table.hasHeader && modes.some(contradicted) ? undefined : modes;
}

function findModes(table: Table, names: readonly string[], mayUsePosition: boolean): ModeColumn[] {
  const modes = names.map((name) => findMode(table, name));
  if (modes.every((mode) => mode !== undefined)) return modes;
  const placed = mayUsePosition ? modesByPosition(table, names) : undefined;
  if (!placed) throw unknownColumn(table, names[modes.indexOf(undefined)]);
  return placed;
}

const unusedColumns = (table: Table, modes: readonly ModeColumn[]): number[] =>
  ordinaryColumns(table).filter((column) => !modes.some((mode) => mode.column === column));

function defaultValue(table: Table, modes: readonly ModeColumn[], notify: Notify): number | undefined {
  const unused = unusedColumns(table, modes);
  if (unused.length <= 1) return unused[0];
  const last = ordinaryColumns(table).at(-1)!;
  if (unused.includes(last)) {
    notify(`${table.name}: the value is the last column, ${quoted(nameAt(table, last))}. --value names another.`);
    return last;
  }
  const names = unused.map((column) => quoted(nameAt(table, column))).join(', ');
  throw new InputError(
    `${table.name}: which column is the value? Give --value with one of ${names}, or --count to count rows.`,
  );
}

function namedValue(table: Table, name: string, modes: readonly ModeColumn[] | undefined): number {
  const unused = modes ? unusedColumns(table, modes) : ordinaryColumns(table).slice(-1);
  const byPosition = !table.hasHeader && unused.length === 1 && !/^(?:column)?\d+$/.test(name);
  const column = findColumn(table, name) ?? (byPosition ? unused[0] : undefined);
  if (column === undefined) throw unknownColumn(table, name);
  return column;
}

function checkDistinct(table: Table, { modes, value }: ChosenColumns): void {
  modes.forEach(({ name, column, part }, at) => {
    if (column === value?.column)
      throw new InputError(`${table.name}: ${quoted(name)} cannot be both a mode and the value.`);
    const isTwin = (other: ModeColumn): boolean =>
      other.name === name || (other.column === column && other.part === part);
    if (modes.slice(0, at).some(isTwin)) {
      throw new InputError(
        `${table.name}: two modes are the column ${quoted(name)}. Give each its own column and name.`,
      );
    }
  });
}

function chooseForFit(table: Table, source: DataSource, notify: Notify): ChosenColumns {
  if (source.count && source.value)
    throw new InputError('--count is for data with no value column, so leave out --value.');
  const given = source.modes && findModes(table, source.modes, !table.hasHeader);
  let column: number | undefined;
  if (source.value) column = namedValue(table, source.value, given);
  else if (!source.count) column = given ? defaultValue(table, given, notify) : ordinaryColumns(table).at(-1);
  const modes =
    given ??
    ordinaryColumns(table)
      .filter((at) => at !== column)
      .map((at) => ({ name: nameAt(table, at), column: at }));
  checkOrder(
    modes.length,
    table.name,
    'Name the columns with --modes and --value; --count counts rows where there is no value.',
  );
  if (column === undefined) {
    if (!source.count) notify(`${table.name}: no column is left for a value, so each cell's rows are counted.`);
    return { modes, counted: true };
  }
  if (!given && !source.value && table.hasHeader && modes.length > 2) {
    notify(
      `${table.name}: the value is the last column, ${quoted(nameAt(table, column))}, and the others are modes. --value and --modes name others.`,
    );
  }
  const name = source.value && !/^\d+$/.test(source.value) ? source.value : nameAt(table, column);
  return { modes, value: { name, column } };
}

function chooseForModel(
  table: Table,
  source: DataSource,
  request: EntryRequest,
  names: readonly string[],
): ChosenColumns {
  const given = source.modes?.length === names.length ? source.modes.map((name) => findMode(table, name)) : [undefined];
  const found = given.every((mode) => mode !== undefined)
    ? given
    : findModes(table, names, !(request.byName && table.hasHeader));
  const modes = found.map((mode, at) => ({ ...mode, name: names[at] }));
  if (request.values === 'ignored') return { modes };
  const unused = unusedColumns(table, modes);
  const named = [source.value, request.valueName].map((name) => (name ? findColumn(table, name) : undefined));
  const only = unused.length === 1 && !source.count && !(request.byName && table.hasHeader) ? unused[0] : undefined;
  const column = named.find((at) => at !== undefined && unused.includes(at)) ?? only;
  if (column !== undefined) return { modes, value: { name: nameAt(table, column), column } };
  if (source.count) return { modes, counted: true };
  if (request.values === 'optional') return { modes };
  throw unknownColumn(table, source.value ?? request.valueName ?? 'value');
}

/** Which columns are the modes and which the value: as the options say, or as the model that is asked has them. */
export function chooseColumns(table: Table, source: DataSource, request: EntryRequest, notify: Notify): ChosenColumns {
  const chosen = request.modes
    ? chooseForModel(table, source, request, request.modes)
    : chooseForFit(table, source, notify);
  checkDistinct(table, chosen);
  return chosen;
}
