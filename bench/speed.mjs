// Lacuna beside SPLATT, P-Tucker and VeST, as ratios from one run at equal threads.
// Usage: SPLATT=... PTUCKER=... VEST=... node bench/speed.mjs [als ccd zero tucker default load threads growth]
import { lacuna, median, pTucker, ROUNDS, splattComplete, splattCpd, twoAtOnce, vest } from './speed/programs.mjs';
import { workload, WORKLOADS } from './workloads.mjs';

const figure = (value) => Number(value.toPrecision(3));

function report(measure, ours, theirs, target) {
  const ratio = theirs / ours;
  const verdict = ratio >= target ? 'met' : 'MISSED';
  console.log(
    `| ${measure} | ${figure(ours)} | ${figure(theirs)} | ${figure(ratio)} | ${figure(target)} | ${verdict} |`,
  );
}

/** The two sides take turns, so that a change in the machine's load meets both. */
async function compare(measure, target, ours, theirs, field = 'iteration') {
  const [mine, peers] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    mine.push((await ours())[field]);
    peers.push((await theirs())[field]);
  }
  report(measure, median(mine), median(peers), target);
}

const fixed = (method, rank, iterations = 15) => [
  '--method',
  method,
  '--rank',
  rank,
  '--lambda',
  0.1,
  '--tolerance',
  0,
  '--max-iterations',
  iterations,
];

async function besideSplatt(method, algorithm, target) {
  for (const [name, rank] of [
    ['w1', 10],
    ['w1', 32],
    ['w2', 10],
  ]) {
    const data = workload(name);
    for (const threads of [1, 2]) {
      await compare(
        `${method} iteration, ${name}, rank ${rank}, ${threads} thread${threads > 1 ? 's' : ''} (s)`,
        target,
        () => lacuna(data, fixed(method, rank), threads),
        () => splattComplete(data, { algorithm, rank, threads, iterations: 4 }),
      );
    }
  }
}

/** The peers would take minutes an iteration, so both sides run on fewer entries of the same shape. */
async function besideTuckerPeer(variable, cases, theirs, target) {
  if (!process.env[variable]) return console.error(`${variable} is not set: skipped`);
  for (const [name, entries, ranks] of cases) {
    const data =
      entries < WORKLOADS[name].entries
        ? workload(`${name}-${entries}`, { ...WORKLOADS[name], entries })
        : workload(name);
    const peer = await theirs(data, ranks);
    for (const [method, ...flags] of [['tucker-als'], ['vest', '--no-rotate', '--sparsity', 0.9]]) {
      const { history } = await lacuna(data, [...fixed(method, ranks.join(), 12), ...flags]);
      // VEST's last iterations only refine, and would flatter it.
      const prunes = ({ sparsity }, at) => sparsity > (history[at - 1]?.sparsity ?? 0);
      const iteration = median((method === 'vest' ? history.filter(prunes) : history).map(({ seconds }) => seconds));
      report(
        `${method} iteration beside ${variable}, ${data.name}, ${ranks.join()} (s)`,
        iteration,
        peer.iteration,
        target,
      );
    }
  }
}

const sections = {
  als: () => besideSplatt('cp-als', 'als', 3),
  ccd: () => besideSplatt('cp-ccd', 'ccd', 2),

  async zero() {
    const data = workload('w1');
    for (const threads of [1, 2]) {
      const ours = () => lacuna(data, [...fixed('cp-als', 32), '--missing', 'zero'], threads);
      await compare(`--missing zero iteration, w1, rank 32, threads ${threads} (s)`, 1, ours, () =>
        splattCpd(data, { rank: 32, iterations: 10, threads }),
      );
    }
  },

  async tucker() {
    await besideTuckerPeer(
      'VEST',
      [
        ['w1', 250_000, [10, 10, 10]],
        ['w2', 2_000_000, [6, 6, 2, 2]],
      ],
      vest,
      100,
    );
    // P-Tucker has one rank for all modes.
    await besideTuckerPeer(
      'PTUCKER',
      [
        ['w1', 1_000_000, [10, 10, 10]],
        ['w2', 2_000_000, [4, 4, 4, 4]],
      ],
      (data, [rank]) => pTucker(data, rank),
      20,
    );
  },

  async default() {
    const data = workload('w1');
    const ours = await lacuna(data, ['--method', 'cp-als', '--rank', 10, '--test', data.test]);
    const runs = [];
    for (const [lambda, seed] of [
      [0.1, 1],
      [1, 1],
      [1, 2],
    ]) {
      const { testRmses, times } = await splattComplete(data, {
        algorithm: 'als',
        rank: 10,
        iterations: 100,
        lambda,
        seed,
        validate: true,
      });
      const rmse = Math.min(...testRmses);
      runs.push({ rmse, seconds: times[testRmses.indexOf(rmse)] });
    }
    const [best] = runs.sort((a, b) => a.rmse - b.rmse);
    report(
      'file to saved model, w1, defaults; the best of 3 SPLATT runs to its best epoch (s)',
      ours.seconds,
      best.seconds,
      1,
    );
    report('the held-out RMSE of those two', ours.testRmse, best.rmse, best.rmse / 0.17);
  },

  async load() {
    const data = workload('w2');
    const ours = () => lacuna(data, fixed('cp-als', 10));
    const theirs = () => splattComplete(data, { algorithm: 'als', rank: 10, iterations: 2 });
    await compare('reading and partitioning w2 (s)', 1, ours, theirs, 'loadSeconds');
    await compare('peak memory, w2 (MB)', 1, ours, theirs, 'megabytes');
  },

  async threads() {
    const data = workload('w3');
    const flags = fixed('cp-als', 10, 9);
    await compare(
      '2 threads beside two one-thread fits at once, w3 (s an iteration)',
      0.9,
      () => lacuna(data, flags, 2),
      () => twoAtOnce(data, flags),
    );
  },

  async growth() {
    const flags = fixed('cp-als', 10, 9);
    const small = await lacuna(workload('w3-tenth', { ...WORKLOADS.w3, entries: WORKLOADS.w3.entries / 10 }), flags);
    const large = await lacuna(workload('w3'), flags);
    for (const [field, bound] of [
      ['seconds', 12],
      ['iteration', 12],
      ['megabytes', 10],
    ]) {
      report(`w3 beside ${bound} × a tenth of its entries (${field})`, large[field], bound * small[field], 1);
    }
  },
};

const NEED_SPLATT = ['als', 'ccd', 'zero', 'default', 'load'];
console.log('| measure | Lacuna | peer | ratio | target | |\n|---|---|---|---|---|---|');
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(sections)) {
  if (!sections[name]) throw new Error(`there is no section ${name}; choose among ${Object.keys(sections).join(', ')}`);
  if (NEED_SPLATT.includes(name) && !process.env.SPLATT) console.error(`SPLATT is not set: ${name} skipped`);
  else await sections[name]();
}
