import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { packageRoot } from '../../src/package-root.js';

/** LACUNA_NATS_SERVER, then PATH, then the one that `npm test` installs. */
export function natsServerPath() {
  const onPath = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'nats-server'));
  const installed = join(packageRoot, 'build/nats/nats-server');
  const path = process.env.LACUNA_NATS_SERVER || [...onPath, installed].find((candidate) => existsSync(candidate));
  if (!path) throw new Error('no nats-server: run "node scripts/setup.mjs --tests", or set LACUNA_NATS_SERVER');
  return path;
}

function whenReady(child) {
  return new Promise((resolve, reject) => {
    let log = '';
    child.on('error', reject);
    child.on('exit', () => reject(new Error(`nats-server ended:\n${log}`)));
    child.stderr.on('data', (text) => {
      log += text;
      if (log.includes('Server is ready')) resolve(Number(/client connections on [\d.]+:(\d+)/.exec(log)[1]));
    });
  });
}

/**
 * A real server with JetStream, on a free loopback port. `config` is added to its configuration file, and `jetstream`
 * to that block of it. `restart` brings it back on the same port and data, and `stop` removes the data.
 */
export async function startNats({ config = '', jetstream = '' } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'lacuna-nats-'));
  const file = join(folder, 'nats.conf');
  let child;
  let port = -1;
  const killAtExit = () => child.kill('SIGKILL');
  const launch = async () => {
    const storage = `jetstream {\nstore_dir: ${JSON.stringify(folder)}\n${jetstream}\n}`;
    writeFileSync(file, `listen: "127.0.0.1:${port}"\n${storage}\n${config}\n`);
    child = spawn(natsServerPath(), ['-c', file], { stdio: ['ignore', 'ignore', 'pipe'] });
    process.once('exit', killAtExit);
    port = await whenReady(child);
  };
  const kill = async () => {
    process.off('exit', killAtExit);
    if (child.kill('SIGKILL')) await once(child, 'exit');
  };
  await launch();
  return {
    url: `nats://127.0.0.1:${port}`,
    folder,
    kill,
    restart: () => kill().then(launch),
    stop: () => kill().then(() => rmSync(folder, { recursive: true, force: true })),
  };
}
