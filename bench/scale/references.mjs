// What it would save to send a worker only the rows that its partitions refer to.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadEntries } from '../../dist/src/tensor/load-entries.js';
import { workload, WORKLOADS } from '../workloads.mjs';
import { expectedCounts, place, planOf, sum } from './cost-model.mjs';
import { printTable } from './figures.mjs';

const COUNTS = [2, 4, 8, 16, 64];
const MOST_ENTRIES_READ = 2e6;

/** A workload's real partitions, each with a mark on the rows that it refers to in every other mode. */
async function readPlan({ train, shape }) {
  const plan = shape.map(() => []);
  const write = async (_, { meta, columns }) => {
    const marks = shape.map((length, mode) => {
      const [seen, indices = []] = [new Uint8Array(length), columns[`index${mode}`]];
      for (let entry = 0; entry < indices.length; entry++) seen[indices[entry]] = 1;
      return seen;
    });
    plan[meta.mode].push({ ...meta, marks });
  };
  const scratchFolder = mkdtempSync(join(tmpdir(), 'lacuna-bench-'));
  const layout = { kind: 'rows', seed: 1, validationShare: () => 0, checkOrder() {} };
  await loadEntries({ path: train }, layout, { write, scratchFolder }, console.error).finally(() =>
    rmSync(scratchFolder, { recursive: true }),
  );
  return plan;
}

/** `chanceUnused` takes a worker's partitions of the other modes and a mode, and gives a function of the row. */
function savedShare(plan, workers, chanceUnused) {
  const owned = place(plan, workers);
  let [sent, unused] = [0, 0];
  for (let worker = 0; worker < workers; worker++) {
    for (const [mode, group] of plan.entries()) {
      const readers = owned.toSpliced(mode, 1).flatMap((held) => held[worker]);
      if (readers.length === 0) continue;
      const chance = chanceUnused(readers, mode);
      for (const { firstRow, rows } of group.filter((partition) => !owned[mode][worker].includes(partition))) {
        sent += rows;
        for (let row = firstRow; row < firstRow + rows; row++) unused += chance(row);
      }
    }
  }
  return unused / sent;
}

const counted = (readers, mode) => (row) => Number(!readers.some(({ marks }) => marks[mode][row]));

/** The generator draws the modes independently, so each entry of a row falls among a worker's by chance. */
function expected(recipe) {
  const counts = expectedCounts(recipe);
  return (readers, mode) => {
    const shareIn = (other) =>
      sum(readers.map((reader) => (reader.mode === other ? reader.entries : 0))) / recipe.entries;
    const missed = recipe.shape.reduce((chance, _, other) => chance * Math.max(0, 1 - shareIn(other)), 1);
    return (row) => missed ** counts[mode][row];
  };
}

export async function references() {
  const rowOf = (name, plan, chance) => ({
    'bytes saved': name,
    ...Object.fromEntries(
      COUNTS.map((count) => [`${count} workers`, `${(100 * savedShare(plan, count, chance)).toFixed(1)}%`]),
    ),
  });
  const rows = [];
  for (const name of ['w1', 'w2', 'w3', 'w4']) {
    if (WORKLOADS[name].entries <= MOST_ENTRIES_READ)
      rows.push(rowOf(`${name}, counted`, await readPlan(workload(name)), counted));
    rows.push(rowOf(`${name}, expected`, planOf(WORKLOADS[name]), expected(WORKLOADS[name])));
  }
  printTable(rows);
}
