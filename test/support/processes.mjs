// Real `lacuna` processes, for the cluster tests and the cluster benchmarks.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const INHERITED = Object.entries(process.env).filter(([name]) => !/^LACUNA_(?!KERNELS)/.test(name));

const alive = new Set();
process.on('exit', () => alive.forEach((child) => child.kill('SIGKILL')));

const latest = [];

/** The state and last words of the latest processes. */
export function describeProcesses() {
  const describe = ({ child, stdout, stderr }) => {
    const state = alive.has(child) ? 'running' : `ended with ${child.exitCode ?? child.signalCode}`;
    return `--- ${child.spawnargs.join(' ')} (${state})\n${stdout.slice(-1000)}${stderr.slice(-3000)}\n`;
  };
  return latest.map(describe).join('');
}

/** Polls until `check` gives something truthy, and returns that. An error counts as "not yet". */
export async function until(what, check, seconds = 90) {
  let last;
  for (const end = Date.now() + seconds * 1000; Date.now() < end; await sleep(50)) {
    try {
      if ((last = await check())) return last;
    } catch (error) {
      last = error;
    }
  }
  throw new Error(`gave up waiting for ${what} (last: ${last})`);
}

export function startProcess([program, ...args], { env = {}, cwd } = {}) {
  const child = spawn(program, args, { cwd, env: { ...Object.fromEntries(INHERITED), ...env } });
  alive.add(child);
  const running = {
    child,
    stdout: '',
    stderr: '',
    ended: new Promise((resolve) =>
      child.on('close', (code, signal) => (alive.delete(child), resolve(code ?? signal))),
    ),
    signal: (name) => child.kill(name),
    kill: (name = 'SIGKILL') => (child.kill(name), running.ended),
    /** The first match in its output. */
    async says(pattern) {
      const find = () => pattern.exec(running.stdout) ?? pattern.exec(running.stderr);
      await until(`${args.join(' ')} to say ${pattern}`, () => find() || !alive.has(child));
      if (!find()) throw new Error(`${args.join(' ')} ended without saying ${pattern}:\n${running.stderr}`);
      return find();
    },
  };
  child.stdout.on('data', (text) => (running.stdout += text));
  child.stderr.on('data', (text) => (running.stderr += text));
  if (latest.push(running) > 8) latest.shift();
  return running;
}

/** `prefix` is a command to run it under, such as `ip netns exec NAME`. */
export const startLacuna = (args, { prefix = [], ...options } = {}) =>
  startProcess([...prefix, process.execPath, MAIN, ...args.map(String)], options);

export async function runLacuna(args, options = {}) {
  const running = startLacuna(args, options);
  running.child.stdin.end(options.input);
  const status = await running.ended;
  return { status, stdout: running.stdout, stderr: running.stderr };
}

/** A coordinator, or `up`, once it listens. */
export async function startServer(args, options) {
  const running = startLacuna(args, options);
  return Object.assign(running, { url: (await running.says(/listening on (http\S+)/))[1] });
}

/** A digest of each of a model folder's array files. */
export function arrayDigests(folder) {
  const files = readdirSync(folder).filter((file) => file.endsWith('.arrow'));
  if (files.length === 0) throw new Error(`${folder} holds no arrays`);
  const digest = (file) =>
    createHash('sha256')
      .update(readFileSync(join(folder, file)))
      .digest('hex');
  return Object.fromEntries(files.map((file) => [file, digest(file)]));
}

/** A .tns file of smooth values plus a ripple, in about a third of the cells of a cube. */
export function writeTensor(path, length = 12) {
  const lines = [];
  for (let cell = 0; cell < length ** 3; cell++) {
    const [i, j, k] = [0, 1, 2].map((mode) => 1 + (Math.floor(cell / length ** mode) % length));
    const value =
      Math.sin(i) * Math.cos(j) * Math.sin(k / 3) + Math.cos(i / 2) * Math.sin(j + k) + Math.sin(cell ** 2) / 9;
    if (Math.sin(cell * 12.9898) > 0.5) lines.push(`${i} ${j} ${k} ${value.toFixed(4)}\n`);
  }
  writeFileSync(path, lines.join(''));
  return path;
}
