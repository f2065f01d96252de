import type { Command } from 'commander';
import { formatBytes } from '../../coordinator/bytes.js';
import { InputError } from '../../src/errors.js';
import { readOptions, type DataSource } from '../../src/io/source.js';
import { WorkingFolder } from '../../src/io/working-copy.js';
import type { MemoryNeed, Method } from '../../src/methods/method.js';
import { parseOptions } from '../../src/methods/options.js';
import { loadMethod } from '../../src/methods/registry.js';
import type { Block } from '../../src/tensor/block.js';
import type { SparseData } from '../../src/tensor/entries.js';
import { statisticsOf, type TensorStatistics } from '../../src/tensor/statistics.js';
import { methodNamedIn } from '../fit-flags.js';
import { addCheckedFlags, addFlags } from '../flags.js';
import { alignColumns, notify, print, printJson } from '../output.js';
import { DEFAULT_METHOD } from '../settings.js';

/** In bytes, beyond what Node itself takes. Workers share the blocks, and each needs `worker` besides. */
type Memory = MemoryNeed & { readonly blocks: number; readonly total: number };

type Report = TensorStatistics & {
  readonly method: string;
  readonly rank?: number | readonly number[];
  readonly memory: Memory;
};

/** Loads the data as the method would, and weighs the blocks instead of keeping them. */
async function measure(method: Method, given: Record<string, unknown>, source: DataSource): Promise<Report> {
  if (method.task !== 'completion') {
    throw new InputError(
      `stats describes data for a completion method, and ${method.name} is not one; leave out --method`,
    );
  }
  const options = parseOptions(method, given);
  const folder = new WorkingFolder();
  let blocks = 0;
  const write = (_: string, { columns }: Block): Promise<void> => {
    for (const column of Object.values(columns)) blocks += column.byteLength;
    return Promise.resolve();
  };
  try {
    const data = await method.load(source, options, { write, scratchFolder: await folder.path() }, notify);
    const { driver, worker } = method.memory(data, options);
    const memory = { blocks, driver, worker, total: blocks + driver + worker };
    const rank = 'rank' in options ? (options.rank as Report['rank']) : undefined;
    return { ...statisticsOf(data as SparseData), method: method.name, rank, memory };
  } finally {
    await folder.remove();
  }
}

const count = (number: number): string => number.toLocaleString('en-US');
const rounded = (number: number): string => String(Number(number.toPrecision(4)));

function describe({
  shape,
  entries,
  density,
  repeats,
  valueName,
  values,
  modes,
  method,
  rank,
  memory,
}: Report): string {
  const { mean, deviation, min, max } = values;
  const fit = rank === undefined ? method : `${method} at rank ${[rank].flat().join()}`;
  const parts = `blocks ${formatBytes(memory.blocks)}, driver ${formatBytes(memory.driver)}, each worker ${formatBytes(memory.worker)}`;
  const overview = [
    ['shape', shape.map(count).join(' × ')],
    ['entries', count(entries)],
    ['density', `${rounded(100 * density)}%`],
    ['repeats', `${count(repeats)} rows merged into an earlier row's cell`],
    [
      'value',
      `${valueName}: ${rounded(min)} to ${rounded(max)}, mean ${rounded(mean)}, deviation ${rounded(deviation)}`,
    ],
    ['memory', `about ${formatBytes(memory.total)} for ${fit} (${parts})`],
  ];
  const byMode = modes.map((mode) => [
    mode.name,
    ...[mode.labels, mode.minEntries, mode.medianEntries, mode.maxEntries].map(count),
    mode.skew.toFixed(2),
    mode.heaviestLabel,
  ]);
  const heading = ['mode', 'labels', 'fewest entries', 'median', 'most', 'skew (Gini)', 'heaviest label'];
  return `${alignColumns(overview)}\n\n${alignColumns([heading, ...byMode])}`;
}

export async function define(command: Command, argv: readonly string[]): Promise<void> {
  const method = await loadMethod(methodNamedIn(argv));
  command
    .argument('<DATA>', 'a table or tensor file')
    .option('--method <NAME>', `the method whose memory to estimate (default: ${DEFAULT_METHOD})`)
    .option('--json', 'print one JSON object');
  const givenOptions = addFlags(command, method.options, `Options of ${method.name}:`);
  const givenReading = addCheckedFlags(command, readOptions, 'Reading the data:');
  command.action(async (path: string, { json }: { json?: boolean }) => {
    const report = await measure(method, givenOptions(), { ...givenReading(), path });
    await (json ? printJson(report) : print(describe(report)));
  });
}
