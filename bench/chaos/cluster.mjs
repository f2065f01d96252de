// Three hosts, each with a NATS node and a worker, and two of them with a coordinator; and what can befall them.
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { startLacuna } from '../../test/support/processes.mjs';
import { startNatsServer } from '../nats-server.mjs';

const API_PORT = 7420;

/** A process that can be killed and started again. Its log goes to a file in `folder`. */
function member(name, folder, launch) {
  const log = createWriteStream(join(folder, `${name}.log`));
  const self = {
    name,
    start() {
      const running = launch();
      running.child.stderr.pipe(log, { end: false });
      void running.ended.then(() => {
        if (self.running === running) self.crashes++;
      });
      self.running = running;
    },
    stop(signal) {
      const { running } = self;
      self.running = undefined;
      return running.kill(signal);
    },
    /** The times that it ended without being told to. */
    crashes: 0,
  };
  self.start();
  return self;
}

export function startMembers(hosts, folder, token) {
  const nats = hosts.map(({ address }) => `nats://${address}:4222`).join(',');
  const routes = hosts.map(({ address }) => `"nats://${address}:6222"`).join(',');
  const nodes = hosts.map(({ name, address, prefix }) => {
    const cluster = `cluster { name: chaos, listen: "${address}:6222", routes: [${routes}] }`;
    const config = `server_name: ${name}\nlisten: "${address}:4222"\n${cluster}`;
    return member(`nats-${name}`, folder, () => startNatsServer(join(folder, `nats-${name}`), config, { prefix }));
  });
  const workers = hosts.map(({ name, address, prefix }) => {
    const flags = [
      '--nats',
      nats,
      '--threads',
      1,
      '--peer-host',
      address,
      '--scratch-dir',
      join(folder, `worker-${name}`),
    ];
    return member(`worker-${name}`, folder, () => startLacuna(['worker', ...flags], { prefix }));
  });
  const coordinators = hosts.slice(0, 2).map(({ name, address, prefix }) => {
    const flags = ['--nats', nats, '--replicas', 3, '--host', address, '--port', API_PORT, '--max-running', 2];
    const args = ['coordinator', ...flags, '--data-dir', join(folder, `coordinator-${name}`)];
    const launch = () => startLacuna(args, { prefix, env: { LACUNA_TOKEN: token } });
    return Object.assign(member(`coordinator-${name}`, folder, launch), { url: `http://${address}:${API_PORT}` });
  });
  return { nodes, workers, coordinators };
}

/** Each fault has the `resource` that it occupies. One NATS node at most is out at a time, so a quorum remains. */
export function faultsOf(hosts, { nodes, workers, coordinators }) {
  const end = (kind, signal, target, resource = target) => ({
    kind,
    target,
    resource,
    begin: () => target.stop(signal),
    heal: () => target.start(),
  });
  const freeze = (kind, target) => ({
    kind,
    target,
    resource: target,
    begin: () => target.running.signal('SIGSTOP'),
    heal: () => target.running.signal('SIGCONT'),
  });
  const ofProcess = (role) => (target) => [
    end(`${role} killed`, 'SIGKILL', target),
    end(`${role} stopped`, 'SIGTERM', target),
    freeze(`${role} frozen`, target),
  ];
  return [
    ...workers.flatMap(ofProcess('worker')),
    ...coordinators.flatMap(ofProcess('coordinator')),
    ...nodes.map((node) => end('NATS node killed', 'SIGKILL', node, 'quorum')),
    ...hosts.map((host) => ({
      kind: 'host partitioned',
      target: host,
      resource: 'quorum',
      begin: host.cut,
      heal: host.join,
    })),
  ];
}
