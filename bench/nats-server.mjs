import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findNatsServer } from '../dist/cli/cluster/local-nats.js';
import { natsServerPath } from '../scripts/programs.mjs';
import { startProcess } from '../test/support/processes.mjs';

const { path, syncs } = await findNatsServer(natsServerPath());
if (!syncs)
  console.error('This nats-server is older than 2.10: it does not flush each write, which flatters its times.');

/** A server that flushes every write, as one in production should. `config` says where it listens. */
export function startNatsServer(folder, config, options = {}) {
  mkdirSync(folder, { recursive: true });
  const file = join(folder, 'nats.conf');
  const flush = syncs ? ', sync_interval: always' : '';
  writeFileSync(file, `jetstream { store_dir: ${JSON.stringify(folder)}${flush} }\n${config}\n`);
  return startProcess([...(options.prefix ?? []), path, '--config', file]);
}
