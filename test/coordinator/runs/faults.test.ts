// The executor, relays and workers on a simulated clock, joined by a network that loses, delays and repeats messages.
import fc from 'fast-check';
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { WorkerExecutor } from '../../../coordinator/runs/executor.js';
import { createManifest } from '../../../coordinator/runs/manifest.js';
import { decodeEnvelope, encodeEnvelope } from '../../../proto/wire.js';
import { activeKernelSet } from '../../../src/kernels/kernel-set.js';
import { createJob } from '../../../src/methods/job.js';
import { parseOptions } from '../../../src/methods/options.js';
import { train } from '../../../src/methods/train.js';
import { memoryStore, relayedWorker } from '../../support/in-thread.js';
import { fitLocally } from '../../support/local.js';
import { fingerprint } from '../../support/models.js';
import { toyMethod } from '../../support/toy-method.js';

const options = parseOptions(toyMethod, { maxIterations: 4 });
const store = memoryStore();
let manifest;
let expected;
beforeAll(async () => {
  manifest = await createManifest(store, (write) => toyMethod.load({}, options, { write }));
  expected = fingerprint(await fitLocally(toyMethod, 'unused', options));
});
afterEach(() => vi.useRealTimers());

function simulate({ seed = 1, faults = 0, servePeers = false, run = { job: 'job', epoch: 1, run: 1 } }) {
  const draws = fc.sample(fc.noBias(fc.nat(999)), { seed, numRuns: 997 });
  let drawn = 0;
  const random = () => draws[drawn++ % draws.length] / 1000;
  const ends = new Map();
  const connect = (address, receive) => {
    ends.set(address, receive);
    const send = (to, message) => {
      const bytes = Buffer.concat(encodeEnvelope(message));
      const copies = random() < faults ? 0 : random() < faults ? 2 : 1;
      for (let copy = 0; copy < copies; copy++) {
        const deliver = () => ends.has(address) && ends.get(to)?.(decodeEnvelope(new Uint8Array(bytes)));
        setTimeout(deliver, random() < faults ? 4000 * random() : 1);
      }
    };
    return { address, send, close: async () => void ends.delete(address) };
  };

  const startExecutor = (id, address) => {
    const executor = new WorkerExecutor({
      run: id,
      transport: connect(address, (message) => executor.receive(message)),
      groups: new Map(manifest.groups),
      job: { method: 'toy', kernels: activeKernelSet(), reservedBytes: 0, servePeers },
      feed: { keepPiecesFrom: 0 },
      notify() {},
    });
    setInterval(() => executor.tick(), 100);
    return executor;
  };
  const executor = startExecutor(run, 'driver');
  let workers = [];
  let started = 0;
  const addWorker = () => {
    workers = [...workers, relayedWorker(`w${started++}`, { method: toyMethod, store, connect })];
    executor.setWorkers(workers, []);
  };
  const killWorker = () => {
    const victim = workers[Math.floor(random() * workers.length)];
    for (const address of ends.keys()) if (address.endsWith(victim)) ends.delete(address);
    workers = workers.filter((worker) => worker !== victim);
    setTimeout(() => executor.setWorkers(workers, []), 1000);
  };
  for (let count = 0; count < 3; count++) addWorker();
  return { executor, startExecutor, addWorker, killWorker, random, workers: () => workers };
}

/** The model, or undefined if there is none after so many simulated seconds. */
async function fit(executor, { seconds = 600, onIteration } = {}) {
  let model;
  let failure;
  train(toyMethod, createJob(executor, options, manifest.data), { onIteration }).then(
    (fitted) => (model = fitted),
    (error) => (failure = error),
  );
  for (let time = 0; time < seconds && !model && !failure; time++) await vi.advanceTimersByTimeAsync(1000);
  if (failure) throw failure;
  return model && fingerprint(model);
}

const useSimulatedClock = () =>
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'performance'] });

describe.each([
  ['through the coordinator', false],
  ['from peer to peer', true],
])('with factors sent %s', (_, servePeers) => {
  it('no schedule of faults changes the model', async () => {
    for (let seed = 1; seed <= 20; seed++) {
      useSimulatedClock();
      const { executor, addWorker, killWorker, random } = simulate({ seed, faults: 0.15, servePeers });
      const onIteration = () => {
        if (random() < 0.5) return;
        setTimeout(killWorker, 5 * random());
        setTimeout(addWorker, 3000 * random());
      };
      expect(await fit(executor, { onIteration }), `seed ${seed}`).toEqual(expected);
      vi.clearAllTimers();
    }
  });

  it('a worker is not sent the rows that it can get otherwise', async () => {
    useSimulatedClock();
    const { executor } = simulate({ servePeers });
    expect(await fit(executor)).toEqual(expected);
    const factorBytes = 8 * manifest.data.rows;
    // Each of three workers needs the two thirds that it did not make, in each of four iterations.
    const moved = 4 * 2 * factorBytes;
    expect(executor.traffic.betweenWorkers).toBe(servePeers ? moved : 0);
    const startAndArguments = executor.traffic.toWorkers - (servePeers ? 0 : moved);
    expect(startAndArguments / factorBytes).toBeGreaterThan(3);
    expect(startAndArguments / factorBytes).toBeLessThan(4.5);
  });
});

describe('two runs of one job', () => {
  it.each([
    ['a later epoch', { epoch: 2, run: 0 }],
    ['a later run in the same epoch', { epoch: 1, run: 2 }],
  ])('workers that have heard from %s ignore the earlier one', async (_, later) => {
    useSimulatedClock();
    const { executor: deposed, startExecutor, workers } = simulate({});
    const successor = startExecutor({ job: 'job', ...later }, 'successor');
    successor.setWorkers(workers(), []);
    expect(await fit(successor)).toEqual(expected);
    expect(await fit(deposed, { seconds: 5 })).toBeUndefined();
    expect(deposed.traffic.fromWorkers).toBe(0);
  });
});
