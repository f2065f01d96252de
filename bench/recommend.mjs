// Times `recommend` over a million candidates from a loaded model, and checks its answers against a full sort.
// Usage: node bench/recommend.mjs
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadModel } from 'lacuna-tensor';
import { toLearnt } from '../dist/src/model/completion/factorization.js';
import { saveModel } from '../dist/src/model/store.js';
import { Random } from '../dist/src/random.js';

const [USERS, ITEMS, SEEN_EACH, QUERIES] = [1000, 1_000_000, 1000, 40];
const random = new Random(1);
const draw = (length) => new Float32Array(length).map(() => random.normal());
const modeOf = (name, length) => ({
  name,
  length,
  labels: Array.from({ length }, (_, row) => name[0] + row),
  counts: new Uint32Array(length).fill(1),
});
const modes = [modeOf('user', USERS), modeOf('item', ITEMS)];
const seenBy = Array.from({ length: USERS }, () => Array.from({ length: SEEN_EACH }, () => random.integer(ITEMS)));

async function timed(work) {
  const [began, cpu] = [performance.now(), process.cpuUsage()];
  const result = await work();
  const { user, system } = process.cpuUsage(cpu);
  return { result, wall: performance.now() - began, cpu: (user + system) / 1000 };
}

function bySorting({ factors, biases, weights, ranks: [rank] }, user) {
  const scores = biases[1].map((bias, item) =>
    weights.reduce(
      (score, weight, column) => score + weight * factors[0][user * rank + column] * factors[1][item * rank + column],
      bias,
    ),
  );
  for (const item of seenBy[user]) scores[item] = -Infinity;
  return Array.from(scores.toSorted().slice(-10).reverse(), (score) => `i${scores.indexOf(score)}`);
}

const folder = await mkdtemp(join(tmpdir(), 'lacuna-bench-'));
try {
  const source = { path: join(folder, 'seen.csv') };
  await writeFile(source.path, [
    'user,item,value\n',
    ...seenBy.map((items, user) => items.map((item) => `u${user},i${item},1\n`).join('')),
  ]);
  const table = [];
  for (const rank of [10, 32]) {
    const parts = {
      factors: [draw(USERS * rank), draw(ITEMS * rank)],
      biases: [draw(USERS), draw(ITEMS)],
      weights: draw(rank),
    };
    const factorization = { modes, valueName: 'value', mean: 0, ranks: [rank, rank], ...parts };
    const data = {
      ...toLearnt(factorization, {}),
      method: 'cp-als',
      options: {},
      kernels: 'none',
      history: [],
      source,
    };
    await saveModel(data, join(folder, 'model'));
    const model = await loadModel(join(folder, 'model'));
    const runs = [];
    for (let user = 0; user <= QUERIES; user++)
      runs.push(await timed(() => model.recommend({ for: { user: `u${user}` } })));
    const sorted = await timed(() => bySorting(factorization, QUERIES));
    if (runs[QUERIES].result.map(({ item }) => item).join() !== sorted.result.join())
      throw new Error('the lists differ');
    const quantile = (key, share) =>
      Math.round(
        runs
          .slice(1)
          .map((run) => run[key])
          .sort((a, b) => a - b)[Math.floor(share * (QUERIES - 1))],
      );
    table.push({
      rank,
      'median ms': quantile('wall', 0.5),
      'slowest ms': quantile('wall', 1),
      'median CPU ms': quantile('cpu', 0.5),
      'first call, reading what was seen, ms': Math.round(runs[0].wall),
      'scoring and sorting all, ms': Math.round(sorted.wall),
    });
  }
  console.table(table);
} finally {
  await rm(folder, { recursive: true });
}
