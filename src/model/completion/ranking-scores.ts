// How well recommendations find held-out entries.
import { Random } from '../../random.js';
import type { Metrics, Notify, Seen } from '../model.js';
import { forEachCell } from './cells.js';
import type { Completer } from './completer.js';
import { AVERAGE } from './predictor.js';
import { bestRows } from './recommend.js';

/** Lists are sampled to stay within this many multiplications, and this many lists. */
const BUDGET = 2e9;
const MAX_LISTS = 20_000;

/** One list to make, and the rows that it should hold. */
export interface RankingTask {
  readonly cell: readonly number[];
  readonly relevant: Set<number>;
}

/** A task for each combination of the other modes' labels. Entries with an unseen label are left out. */
export function rankingTasks(
  { factorization }: Completer,
  heldOut: Seen,
  mode: number,
  least: number,
  notify: Notify,
): RankingTask[] {
  const tasks = new Map<string, RankingTask>();
  forEachCell(heldOut.rows, (rows, entry) => {
    if (heldOut.values[entry] < Math.fround(least) || rows.includes(-1)) return;
    const cell = Array.from(rows).with(mode, AVERAGE);
    const task = tasks.get(cell.join()) ?? { cell, relevant: new Set() };
    tasks.set(cell.join(), task);
    task.relevant.add(rows[mode]);
  });
  const all = [...tasks.values()];
  const limit = Math.min(MAX_LISTS, Math.ceil(BUDGET / factorization.factors[mode].length));
  if (all.length <= limit) return all;
  notify(`recall and NDCG are measured on a random ${limit} of the ${all.length} lists`);
  return Array.from(new Random(1).permutation(all.length).subarray(0, limit), (task) => all[task]);
}

/** Averages over the lists. A hit has gain 1, discounted by the logarithm of its place. */
export function rankingScores(
  completer: Completer,
  tasks: readonly RankingTask[],
  { mode, top }: { mode: number; top: number },
  seen: Seen | undefined,
): Metrics {
  if (tasks.length === 0) return {};
  const discount = (place: number): number => 1 / Math.log2(place + 2);
  let [recall, ndcg] = [0, 0];
  for (const { cell, relevant } of tasks) {
    let ideal = 0;
    for (let place = 0; place < Math.min(top, relevant.size); place++) ideal += discount(place);
    bestRows(completer, { cell, mode, top }, seen).forEach((row, place) => {
      if (!relevant.has(row)) return;
      recall += 1 / relevant.size;
      ndcg += discount(place) / ideal;
    });
  }
  return { recall: recall / tasks.length, ndcg: ndcg / tasks.length };
}
