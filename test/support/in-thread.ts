// The real driver, scheduler, workers and encodings, all in the test's own thread, where a run costs milliseconds.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { drive, Suspension } from '../../coordinator/runs/drive.js';
import { Roster } from '../../coordinator/runs/roster.js';
import { jobSpec } from '../../proto/job-spec.js';
import { inProcessTransport } from '../../proto/transports/in-process.js';
import { availableKernelSets } from '../../src/kernels/kernel-set.js';
import { Compute } from '../../worker/compute.js';
import { Relay } from '../../worker/relay.js';

export function memoryStore(entries = []) {
  const objects = new Map(entries);
  return {
    objects,
    put: async (name, parts) => void objects.set(name, Buffer.concat(parts)),
    get: async (name) => objects.get(name) && new Uint8Array(objects.get(name)),
  };
}

/** A cluster's worker without its thread. `connect(address, receive)` opens an end of some transport. */
export function relayedWorker(address, { method, store, connect, threads = 1, memory = Infinity }) {
  const transport = connect(address, (message) => relay.fromDriver(message));
  const relay = new Relay({
    address,
    openStore: () => store,
    openPeerTransport: async (receive) => connect(`peer-${address}`, receive),
    toCompute: (message) => compute.receive(message),
    toDriver: (to, message) => transport.send(to, message),
    log() {},
  });
  const compute = new Compute({
    address,
    threads,
    memory,
    send: (to, message) => relay.fromCompute(to, message),
    blocks: (run) => ({ get: (name) => relay.fetch(run, name) }),
    loadMethod: async () => method,
  });
  return address;
}

/** Resolves to `{ model, traffic, events }`. With `suspendAfter`, there is no model unless the fit ended sooner. */
export async function runInThread(method, input, options, settings = {}) {
  const { workers = 1, threads = 1, memory, store = memoryStore(), suspendAfter, spec, feed = {} } = settings;
  const switchboard = new Map();
  const connect = (address, receive) => inProcessTransport(address, { switchboard }, receive);
  const members = Array.from({ length: workers }, (_, index) => ({
    id: relayedWorker(`worker-${index}`, { method, store, connect, threads, memory }),
    kernels: availableKernelSets(),
    draining: false,
  }));
  const stop = new AbortController();
  const events = [];
  try {
    const result = await drive({
      run: { job: 'test', epoch: 1, run: 1 },
      spec: jobSpec.parse({
        method: method.name,
        options,
        input: typeof input === 'string' ? { path: input } : input,
        ...spec,
      }),
      method,
      site: { store, feed, reliable: true, connect: (receive) => connect('driver', receive) },
      roster: new Roster(members),
      threads,
      signal: stop.signal,
      async withScratch(use) {
        const folder = await mkdtemp(join(tmpdir(), 'lacuna-test-'));
        return use(folder).finally(() => rm(folder, { recursive: true }));
      },
      admit: async (estimate) => settings.admit?.(estimate),
      authorize: async (keyId) => settings.authorize?.(keyId),
      emit(event) {
        events.push(event);
        settings.onEvent?.(event);
        if (event.type === 'iteration' && event.entry.iteration === suspendAfter) stop.abort(new Suspension());
      },
    });
    return { ...result, events };
  } catch (error) {
    if (error instanceof Suspension) return { events };
    throw error;
  }
}
