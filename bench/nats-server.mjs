import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../dist/src/package-root.js';
import { startProcess } from '../test/support/processes.mjs';

const installed = join(packageRoot, 'build/nats/nats-server');
const program = process.env.LACUNA_NATS_SERVER ?? (existsSync(installed) ? installed : 'nats-server');

/** A server that flushes every write, as one in production should. `config` says where it listens. */
export function startNatsServer(folder, config, options = {}) {
  mkdirSync(folder, { recursive: true });
  const file = join(folder, 'nats.conf');
  writeFileSync(file, `jetstream { store_dir: ${JSON.stringify(folder)}, sync_interval: always }\n${config}\n`);
  return startProcess([...(options.prefix ?? []), program, '--config', file]);
}
