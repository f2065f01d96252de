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

export function memoryStore() {
  const objects = new Map();
  return {
    objects,
    put: async (name, parts) => void objects.set(name, Buffer.concat(parts)),
    get: async (name) => objects.get(name) && new Uint8Array(objects.get(name)),
  };
}

/** Resolves to `{ model, traffic, events }`. With `suspendAfter`, there is no model unless the fit ended sooner. */
export async function runInThread(method, input, options, settings = {}) {
  const { workers = 1, threads = 1, memory = Infinity, store = memoryStore(), suspendAfter, spec } = settings;
  const switchboard = new Map();
  const members = Array.from({ length: workers }, (_, index) => {
    const address = `worker-${index}`;
    const transport = inProcessTransport(address, { switchboard }, (message) => compute.receive(message));
    const send = (to, message) => transport.send(to, message);
    const compute = new Compute({
      address,
      threads,
      memory,
      send,
      blocks: () => store,
      loadMethod: async () => method,
    });
    return { id: address, kernels: availableKernelSets(), draining: false };
  });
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
      site: {
        store,
        feed: {},
        reliable: true,
        connect: (receive) => inProcessTransport('driver', { switchboard }, receive),
      },
      roster: new Roster(members),
      threads,
      signal: stop.signal,
      async withScratch(use) {
        const folder = await mkdtemp(join(tmpdir(), 'lacuna-test-'));
        return use(folder).finally(() => rm(folder, { recursive: true }));
      },
      admit: async () => {},
      emit(event) {
        events.push(event);
        if (event.type === 'iteration' && event.entry.iteration === suspendAfter) stop.abort(new Suspension());
      },
    });
    return { ...result, events };
  } catch (error) {
    if (error instanceof Suspension) return { events };
    throw error;
  }
}
