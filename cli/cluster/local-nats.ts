// The nats-server that "lacuna up" runs.
import { execFile, spawn } from 'node:child_process';
import { mkdir, readdir, readFile, rm, stat, statfs, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import type { Logger } from 'pino';
import { InputError, messageOf } from '../../src/errors.js';
import { supervise, type Launch } from './supervised.js';

const HOW_TO_INSTALL =
  'Install it ("apt install nats-server", "brew install nats-server", or from https://nats.io/download), ' +
  'or set LACUNA_NATS_SERVER to its path. "lacuna fit" needs no server.';

/** Becomes the server, and leaves a watcher that ends it when our end of the pipe closes, even by kill -9. */
const TIED_TO_PARENT = 'exec 3<&0; (read _ <&3; kill $$) >/dev/null 2>&1 & exec "$@"';

const SHARE_OF_FREE_DISK = 0.75;

export interface NatsProgram {
  readonly path: string;
  /** Whether it can flush each write before acknowledging it, which came with 2.10. */
  readonly syncs: boolean;
}

/** Debian installs it in /usr/sbin, which only root has on PATH. */
const USUAL_PLACES = ['nats-server', '/usr/sbin/nats-server'];

export async function findNatsServer(chosen = process.env.LACUNA_NATS_SERVER): Promise<NatsProgram> {
  for (const path of chosen ? [chosen.includes('/') ? resolve(chosen) : chosen] : USUAL_PLACES) {
    const { stdout } = await promisify(execFile)(path, ['--version']).catch(() => ({ stdout: '' }));
    const [, major, minor] = /v(\d+)\.(\d+)/.exec(stdout) ?? [];
    if (major) return { path, syncs: Number(major) > 2 || Number(minor) >= 10 };
  }
  const fault = chosen
    ? `LACUNA_NATS_SERVER is ${chosen}, which is not a nats-server`
    : 'there is no nats-server on PATH';
  throw new InputError(`${fault}.\n${HOW_TO_INSTALL}`);
}

function isAlive(pid: number): boolean {
  try {
    return pid > 0 && pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** Two servers on one store would corrupt it. Returns the lock's path. */
async function lock(dataFolder: string): Promise<string> {
  const path = join(dataFolder, 'up.pid');
  const holder = await readFile(path, 'utf8').catch(() => undefined);
  if (isAlive(Number(holder))) {
    throw new InputError(
      `process ${Number(holder)} is using ${dataFolder}; choose another --data-dir, or delete ${path}`,
    );
  }
  try {
    if (holder !== undefined) await rm(path);
    await mkdir(dataFolder, { recursive: true, mode: 0o700 });
    await writeFile(path, `${process.pid}\n`, { flag: 'wx' });
  } catch (error) {
    throw new InputError(`cannot use --data-dir ${dataFolder}: ${messageOf(error)}`);
  }
  return path;
}

/** NATS's own default leaves out what is already stored, so after a restart a half-full store would refuse writes. */
export async function storageLimit(store: string): Promise<number> {
  await mkdir(store, { recursive: true });
  let stored = 0;
  for (const name of await readdir(store, { recursive: true })) stored += (await stat(join(store, name))).size;
  const { bavail, bsize } = await statfs(store);
  return stored + Math.floor(SHARE_OF_FREE_DISK * bavail * bsize);
}

/** `port` 0 takes any that is free. */
export async function startLocalNats(
  program: NatsProgram,
  { dataFolder, port }: { dataFolder: string; port: number },
  log: Logger,
): Promise<{ url: string; stop(): Promise<void> }> {
  const lockFile = await lock(dataFolder);
  const config = join(dataFolder, 'nats.conf');
  const limit = await storageLimit(join(dataFolder, 'nats'));
  await writeFile(
    config,
    `jetstream { store_dir: "nats", max_file_store: ${limit}${program.syncs ? ', sync_interval: always' : ''} }\n`,
  );
  if (!program.syncs) log.warn('this nats-server is older than 2.10, so a power cut can lose the latest records');

  function launch(): Launch {
    const server = [program.path, '--config', config, '--addr', '127.0.0.1', '--port', String(port || -1)];
    // In a process group of its own, so that it outlives Ctrl-C for as long as the jobs take to checkpoint.
    const child = spawn('sh', ['-c', TIED_TO_PARENT, 'sh', ...server], { cwd: dataFolder, detached: true });
    let last = '';
    const ready = new Promise<void>((started, reject) => {
      child.on('exit', () => child.stdin.destroy());
      child.on('close', () => reject(new Error(`nats-server did not start: ${last}`)));
      createInterface(child.stderr).on('line', (line) => {
        last = line.replace(/^.*?\[[A-Z]{3}\] /, '');
        port = Number(/client connections on .*:(\d+)$/.exec(line)?.[1] ?? port);
        if (/\[(ERR|FTL)\]/.test(line)) log.error(`nats-server: ${last}`);
        if (line.endsWith('Server is ready')) started();
      });
    });
    return { child, ready };
  }

  const server = supervise(launch, (cause) => log.warn(`nats-server ended (${cause})`));
  const stop = (): Promise<void> => server.stop().then(() => rm(lockFile, { force: true }));
  await server.ready.catch(async (error: unknown) => {
    await stop();
    throw error;
  });
  return { url: `nats://127.0.0.1:${port}`, stop };
}
