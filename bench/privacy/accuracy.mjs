// The held-out error of private fits against ε, beside the most that is accepted. Every run draws its own secret
// noise, and each figure is the median of the runs. It exits with 1 if one is over its limit.
//
//   node bench/privacy/accuracy.mjs [--movielens ratings.csv] [--runs 3] [--only PATTERN] [--plot docs/privacy.svg]
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { fitEmbedded } from '../../dist/cli/embedded.js';
import { openModel } from '../../dist/src/model/open-model.js';
import { median, movieLens, planted } from './data.mjs';
import { plot } from './plot.mjs';

const text = (fallback) => ({ type: 'string', default: fallback });
const { values: flags } = parseArgs({
  options: { movielens: text(''), runs: text('3'), only: text(''), plot: text('') },
});

const EPSILONS = [1, 4, 10];
const line = (name, privacyUnit, options, limits, method = 'dp-cp') => ({
  name,
  method,
  options: { privacyUnit, ...options },
  limits,
});
const RATINGS = { rank: 4, maxIterations: 5, biasShare: 0.5 };
const STUDIES = [
  {
    name: 'planted, 50,000 users',
    make: (folder) => planted(folder, 50_000),
    lines: [
      line('user, CP', 'user', { rank: 6 }, [0.3, 0.2, 0.18]),
      line('user, Tucker', 'user', { rank: 5 }, [undefined, 0.35], 'dp-tucker'),
      line('entry, CP', 'entry', { rank: 6 }, [1.05, 0.7, 0.52]),
    ],
    plain: { rank: 4 },
  },
  {
    name: 'planted, 10,000 users',
    make: (folder) => planted(folder, 10_000),
    lines: [
      line('user, CP', 'user', { rank: 6 }, [0.85, 0.3, 0.22]),
      line('entry, CP', 'entry', { rank: 6 }, [undefined, undefined, 0.65]),
      // This one has only to beat the mean.
      line('entry, Tucker', 'entry', { rank: 5 }, [undefined, undefined, 1], 'dp-tucker'),
    ],
    plain: { rank: 4 },
  },
  {
    name: 'MovieLens, 610 users',
    make: (folder) => flags.movielens && movieLens(folder, flags.movielens),
    lines: [
      line('user, CP', 'user', RATINGS, [0.97, 0.96, 0.95]),
      line('user, biases', 'user', { biasShare: 1 }, [0.95, 0.94, 0.93]),
      line('entry, CP', 'entry', RATINGS, [0.97, 0.94, 0.93]),
      line('entry, biases', 'entry', { biasShare: 1 }, [0.94, 0.91, 0.9]),
    ],
    plain: { rank: 4 },
  },
];

const quiet = () => {};

async function scores({ train, test, reading }, method, options) {
  const { model } = await fitEmbedded({ method, options, input: { path: train, ...reading } }, { threads: 1 });
  let { abilities } = await openModel(model);
  if (model.parameters.foldIn) ({ abilities } = await openModel(await abilities.foldIn({ path: train }, quiet)));
  return abilities.evaluate({ path: test }, quiet);
}

/** With the unit `entry` the users are published too, so a table of ratings needs a list of them. */
function publicInputs({ options, users }, privacyUnit) {
  return privacyUnit === 'entry' && users ? { ...options, labels: { ...options.labels, user: users } } : options;
}

async function measure(data, { name, method, options, limits }) {
  const errors = [];
  for (const [position, epsilon] of EPSILONS.entries()) {
    const [runs, limit] = [[], limits[position]];
    if (limit === undefined) continue;
    for (let seed = 1; seed <= Number(flags.runs); seed++) {
      const settings = { ...publicInputs(data, options.privacyUnit), ...options, epsilon, delta: 1e-5, seed };
      runs.push((await scores(data, method, settings)).rmse);
    }
    const error = median(runs);
    const verdict = `  limit ${limit}: ${error <= limit ? 'ok' : 'OVER'}`;
    console.log(
      `  ${name}, ε = ${epsilon}: ${error.toFixed(3)} (${runs.map((run) => run.toFixed(3)).join(' ')})${verdict}`,
    );
    if (error > limit) process.exitCode = 1;
    errors.push([epsilon, error]);
  }
  return { name, errors };
}

const folder = mkdtempSync(join(tmpdir(), 'lacuna-bench-'));
try {
  const panels = [];
  for (const { name, make, lines, plain } of STUDIES) {
    const chosen = lines.filter((each) => new RegExp(flags.only).test(`${name}, ${each.name}`));
    const data = chosen.length > 0 && make(folder);
    if (!data) continue;
    const { rmse, rmseOfMean } = await scores(data, 'cp-als', plain);
    console.log(`${name}: the mean scores ${rmseOfMean.toFixed(3)}, and cp-als without privacy ${rmse.toFixed(3)}`);
    const series = [];
    for (const each of chosen) series.push(await measure(data, each));
    panels.push({ name, series, levels: { 'the mean': rmseOfMean, 'no privacy': rmse } });
  }
  if (flags.plot) writeFileSync(flags.plot, plot(EPSILONS, panels));
} finally {
  rmSync(folder, { recursive: true });
}
