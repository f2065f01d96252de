import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { jetstreamManager } from '@nats-io/jetstream';
import { Client } from '../../cli/client/client.js';
import { connectNats } from '../../proto/nats.js';
import { startNats } from './nats.js';
import { arrayDigests, startLacuna, startServer, until, writeTensor } from './processes.mjs';

/** A real nats-server, and ways to add real coordinators and workers to it. `stop` ends them all. */
export async function startCluster({ nats: natsOptions = {}, env = {} } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'lacuna-cluster-'));
  const nats = await startNats(natsOptions);
  const processes = [];
  const keep = (running) => (processes.push(running), running);
  return {
    folder,
    nats,
    tensor: writeTensor(join(folder, 'tensor.tns')),

    /** On a data folder of its own unless `flags` name one. It may be standing by. */
    async coordinator(...flags) {
      const own = ['--port', 0, '--data-dir', mkdtempSync(join(folder, 'data-')), '--lease-seconds', 2];
      const running = keep(await startServer(['coordinator', '--nats', nats.url, ...own, ...flags], { env }));
      return Object.assign(running, {
        client: new Client({ server: running.url, token: env.LACUNA_TOKEN }),
        ready: () => until('the coordinator to lead', async () => (await fetch(`${running.url}/readyz`)).ok),
      });
    },

    worker: (...flags) => keep(startLacuna(['worker', '--nats', nats.url, '--threads', 1, ...flags], { env })),

    async digestsOf(client, id) {
      const out = mkdtempSync(join(folder, 'model-'));
      await client.download(id, out);
      return arrayDigests(out);
    },

    async withNats(use) {
      const connection = await connectNats({ url: nats.url });
      return use(connection).finally(() => connection.close());
    },

    /** The bytes in each JetStream stream. */
    streams() {
      return this.withNats(async (connection) => {
        const infos = await (await jetstreamManager(connection)).streams.list().next();
        return Object.fromEntries(infos.map(({ config, state }) => [config.name, state.bytes]));
      });
    },

    async stop() {
      await Promise.all(processes.map((running) => running.kill()));
      await nats.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** A small job that runs exactly this many iterations. */
export const fitOf = (location, maxIterations = 3, more = {}) => ({
  method: 'cp-als',
  options: { rank: 2, lambda: 0.1, tolerance: 0, maxIterations },
  input: { location },
  ...more,
});

export const reaches = (client, id, iteration) =>
  until(`iteration ${iteration}`, async () => (await client.status(id)).iteration >= iteration);
