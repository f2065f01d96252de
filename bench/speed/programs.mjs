// Runs Lacuna and its peers, and reads their timings. SPLATT, PTUCKER and VEST name the peers' binaries.
import { spawn } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packageRoot } from '../../dist/src/package-root.js';

export const ROUNDS = Number(process.env.ROUNDS ?? 3);

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

export function peakMegabytes(pid) {
  try {
    return Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  } catch {
    return 0;
  }
}

/**
 * `command` makes the arguments from a scratch folder. Notes when each `mark` appears in the output, and ends the
 * program after `marks` of them.
 */
async function run(command, { threads = 1, mark, marks = Infinity } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'lacuna-bench-'));
  const [program, ...args] = command(folder).map(String);
  const began = performance.now();
  const elapsed = () => (performance.now() - began) / 1000;
  const child = spawn(program, args, { env: { ...process.env, OMP_NUM_THREADS: threads, OPENBLAS_NUM_THREADS: 1 } });
  const result = { output: '', errors: '', megabytes: 0, times: [] };
  const watch = setInterval(() => (result.megabytes = Math.max(result.megabytes, peakMegabytes(child.pid))), 25);
  child.stderr.on('data', (text) => (result.errors += text));
  child.stdout.on('data', (text) => {
    result.output += text;
    while (mark && result.times.length < (result.output.match(mark)?.length ?? 0)) result.times.push(elapsed());
    if (result.times.length >= marks) child.kill();
  });
  const status = await new Promise((resolve, reject) => child.on('error', reject).on('close', resolve)).finally(() => {
    clearInterval(watch);
    rmSync(folder, { recursive: true, force: true });
  });
  if (status !== 0 && result.times.length < marks) throw new Error(`${program} failed: ${result.errors.slice(-400)}`);
  return { ...result, seconds: elapsed() };
}

export async function lacuna(data, flags, threads = 1) {
  const main = join(packageRoot, 'dist/cli/main.js');
  const result = await run((folder) => [
    process.execPath,
    main,
    'fit',
    data.train,
    ...flags,
    '--threads',
    threads,
    '--json',
    '--out',
    join(folder, 'model'),
  ]);
  const summary = JSON.parse(result.output);
  return { ...result, ...summary, iteration: median(summary.history.map(({ seconds }) => seconds)) };
}

/** Two separate one-thread fits at once show what two cores can give, even if they share one physical core. */
export async function twoAtOnce(data, flags) {
  const fits = await Promise.all([lacuna(data, flags), lacuna(data, flags)]);
  return { iteration: 1 / fits.reduce((throughput, { iteration }) => throughput + 1 / iteration, 0) };
}

const numbers = (text, pattern) => [...text.matchAll(pattern)].map(([, number]) => Number(number));
const gaps = (times) => times.slice(1).map((time, earlier) => time - times[earlier]);

/** Line buffering shows when each iteration ends. */
const peer = (variable) => ['stdbuf', '-oL', process.env[variable]];

export async function splattComplete(
  data,
  { algorithm, rank, iterations, threads = 1, lambda = 0.1, seed = 1, validate = false },
) {
  const files = validate ? [data.train, data.test] : [data.train];
  const flags = [
    '-a',
    algorithm,
    '-r',
    rank,
    '-t',
    threads,
    '-i',
    iterations,
    '--reg',
    lambda,
    '--seed',
    seed,
    '--nowrite',
  ];
  const result = await run(() => [...peer('SPLATT'), 'complete', ...files, ...flags], {
    threads,
    mark: /^epoch:.*\n/gm,
  });
  return {
    ...result,
    // Its own clock, which leaves out the pass that measures the error.
    iteration: median(gaps(numbers(result.output, /^epoch:.*time: ([\d.]+)s/gm))),
    loadSeconds: result.times[0],
    testRmses: numbers(result.output, /RMSE-vl: (\S+)/g),
  };
}

export async function splattCpd(data, { rank, iterations, threads = 1 }) {
  const flags = ['-r', rank, '-t', threads, '-i', iterations, '--tol', 0, '--nowrite'];
  const { output } = await run(() => [...peer('SPLATT'), 'cpd', data.train, ...flags], { threads });
  return { iteration: median(numbers(output, /its = +\d+ \(([\d.]+)s\)/g)) };
}

export async function pTucker(data, rank) {
  const command = (folder) => [...peer('PTUCKER'), data.train, folder, data.shape.length, rank, 1];
  const { output } = await run(command, { mark: /^Elapsed Time:.*\n/gm, marks: 1 });
  return { iteration: numbers(output, /^Elapsed Time:\s+([\d.]+)/gm)[0] };
}

export async function vest(data, ranks) {
  const command = (folder) => [
    ...peer('VEST'),
    data.train,
    'NA',
    `${folder}/`,
    ranks.length,
    ...ranks,
    'LF',
    '-t',
    1,
    '-v',
  ];
  const { output } = await run(command, { mark: /^Sparsity:.*\n/gm, marks: 1 });
  return { iteration: numbers(output, /^Sparsity:.*Elapsed Time:\s+([\d.]+)/gm)[0] };
}
