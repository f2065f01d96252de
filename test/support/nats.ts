import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findNatsServer } from '../../cli/cluster/local-nats.js';
import { natsServerPath } from '../../scripts/programs.mjs';
import { startProcess } from './processes.mjs';

const { syncs } = await findNatsServer(natsServerPath());

/** A deployment's configuration, less the one setting that a server older than 2.10 would refuse. */
export const forThisServer = (config) => (syncs ? config : config.replace(/sync_interval: always,?/, ''));

/** A self-signed certificate for `names`, its key, and the configuration of a server that uses them. */
export function writeCertificate(folder, names) {
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const subject = ['-subj', '/CN=lacuna', '-addext', `subjectAltName=${names}`];
  const keyType = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes'];
  execFileSync('openssl', ['req', '-x509', ...keyType, ...subject, '-keyout', key, '-out', cert], { stdio: 'ignore' });
  return { cert, key, config: `tls { cert_file: "${cert}", key_file: "${key}" }` };
}

/**
 * A real server with JetStream, on a free loopback port. `config` is added to its configuration file, and `jetstream`
 * to that block of it. `restart` brings it back on the same port and data, and `stop` removes the data.
 */
export async function startNats({ config = '', jetstream = '' } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'lacuna-nats-'));
  const file = join(folder, 'nats.conf');
  let server;
  let port = -1;
  const launch = async () => {
    const storage = `jetstream {\nstore_dir: ${JSON.stringify(folder)}\n${jetstream}\n}`;
    writeFileSync(file, `listen: "127.0.0.1:${port}"\n${storage}\n${config}\n`);
    server = startProcess([natsServerPath(), '-c', file]);
    await server.says(/Server is ready/);
    port = Number((await server.says(/client connections on [\d.]+:(\d+)/))[1]);
  };
  const kill = () => server.kill();
  await launch();
  return {
    url: `nats://127.0.0.1:${port}`,
    folder,
    kill,
    freeze: () => server.signal('SIGSTOP'),
    restart: () => kill().then(launch),
    stop: () => kill().then(() => rmSync(folder, { recursive: true, force: true })),
  };
}
