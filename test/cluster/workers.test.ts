// Real worker processes and a real nats-server, with this process as the coordinator.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { openClusterPool } from '../../coordinator/runs/cluster-pool.js';
import { runJob } from '../../coordinator/runs/run.js';
import { jobSpec } from '../../proto/job-spec.js';
import { InputError } from '../../src/errors.js';
import { loadMethod } from '../../src/methods/registry.js';
import { temporaryFolder } from '../support/files.js';
import { fitLocally } from '../support/local.js';
import { fingerprint } from '../support/models.js';
import { startNats } from '../support/nats.js';
import { startLacuna } from '../support/processes.mjs';
import { wideJob } from '../support/wide-job.js';

const folder = temporaryFolder();
const job = wideJob(folder);
const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 });
const children = [];
let server;
let pool;
let expected;
let jobs = 0;

beforeAll(async () => {
  // Factors, results, blocks and checkpoints are all larger than this.
  server = await startNats({ config: 'max_payload: 32768' });
  pool = await openClusterPool({ nats: { url: server.url }, epoch: 1 });
  expected = fingerprint(await fitLocally(await loadMethod(job.method), job.input, job.options));
});

afterAll(async () => {
  for (const child of children) child.kill('SIGKILL');
  await pool.close();
  await server.stop();
});

/** Each group of tests has a pool label of its own, so that its workers serve no other. Start one at a time. */
async function addWorker(label, flags = ['--threads', '1'], env = {}) {
  const known = new Set(children.map(({ id }) => id));
  const { child } = startLacuna(['worker', '--nats', server.url, '--pool', label, ...flags], { env });
  children.push(child);
  child.id = await until(() => pool.workers().find(({ id }) => !known.has(id)).id);
  return child;
}

/** The run stands still after its n-th iteration while `after[n]` runs. */
async function run(label, { spec, after = {}, id = `job-${++jobs}`, ...options } = {}) {
  const events = [];
  const ofType = (type) => events.filter((event) => event.type === type);
  const result = await runJob({
    job: id,
    spec: jobSpec.parse({ ...job, pool: label, checkpointSeconds: 0, ...spec }),
    pool,
    fence: () => after[ofType('iteration').at(-1)?.entry.iteration]?.(ofType),
    onEvent: (event) => events.push(event),
    ...options,
  });
  const holders = (iteration) => ofType('iteration')[iteration - 1].workers.filter(({ partitions }) => partitions > 0);
  return {
    ...result,
    ofType,
    bytes: fingerprint(result.model),
    notes: ofType('note')
      .map(({ message }) => message)
      .join('\n'),
    holders: (iteration) =>
      holders(iteration)
        .map(({ worker }) => worker)
        .sort(),
  };
}

const idsOf = (...workers) => workers.map(({ id }) => id).sort();

/** Frozen first, so that it has a task in hand when it dies. */
function killMidRound(worker) {
  worker.kill('SIGSTOP');
  setTimeout(() => worker.kill('SIGKILL'), 200);
}

describe('the model is that of a plain loop', () => {
  const workers = [];

  it('on one worker, then with a second and a third joining mid-job', async () => {
    workers.push(await addWorker('steady'));
    const join = (threads) => async () => workers.push(await addWorker('steady', ['--threads', threads]));
    const { bytes, holders } = await run('steady', { after: { 2: join('2'), 4: join('1') } });
    expect(bytes).toEqual(expected);
    expect([holders(2), holders(4), holders(6)]).toEqual([1, 2, 3].map((count) => idsOf(...workers.slice(0, count))));
  });

  it('for two jobs that share the workers, one on each data plane', async () => {
    const [nats, zeromq] = await Promise.all(
      ['nats', 'zeromq'].map((dataPlane) => run('steady', { spec: { dataPlane } })),
    );
    expect([nats.bytes, zeromq.bytes]).toEqual([expected, expected]);
    expect(nats.traffic.betweenWorkers).toBe(0);
    expect(zeromq.traffic.betweenWorkers).toBeGreaterThan(100_000);
  });

  it('after a suspension, without reading the input again', async () => {
    const suspend = new AbortController();
    const stopping = {
      id: 'suspended',
      suspend: suspend.signal,
      after: { 2: () => suspend.abort(new Error('suspended')) },
    };
    await expect(run('steady', stopping)).rejects.toThrow('suspended');
    const { bytes, ofType } = await run('steady', { id: 'suspended', spec: { input: { path: 'gone.tns' } } });
    expect(bytes).toEqual(expected);
    expect(ofType('started')[0].history).toHaveLength(2);
  });

  it('when nats-server is killed in the middle of a round and started again', async () => {
    const onEvent = ({ type, entry }) =>
      type === 'iteration' && entry.iteration === 1 && restarts.push(server.restart());
    const restarts = [];
    const { bytes } = await run('steady', { onEvent, spec: { checkpointSeconds: 1e6 } });
    await Promise.all(restarts);
    expect(bytes).toEqual(expected);
    await until(() => expect(pool.workers()).toHaveLength(3));
  });

  it('when a worker is frozen and wakes late', async () => {
    const [frozen, ...others] = workers;
    const after = { 1: () => frozen.kill('SIGSTOP'), 3: () => frozen.kill('SIGCONT') };
    const { bytes, holders } = await run('steady', { after });
    expect(bytes).toEqual(expected);
    expect(holders(3)).toEqual(idsOf(...others));
    await until(() => expect(pool.workers()).toHaveLength(3));
  });

  it('when a worker is killed while its peers need its rows', async () => {
    const [victim, ...others] = workers;
    const { bytes, holders } = await run('steady', {
      spec: { dataPlane: 'zeromq' },
      after: { 2: () => killMidRound(victim) },
    });
    expect(bytes).toEqual(expected);
    expect(holders(2)).toEqual(idsOf(...workers));
    expect(holders(6)).not.toContain(victim.id);
    await until(() => expect(idsOf(...pool.workers())).toEqual(idsOf(...others)));
  });

  it('when a worker drains on SIGTERM, and then the last is killed and another comes', async () => {
    const [, leaving, last] = workers;
    const exit = once(leaving, 'exit');
    let replaced;
    const replace = async (ofType) => {
      await until(() => expect(ofType('phase').at(-1).phase).toBe('waiting'));
      return addWorker('steady');
    };
    const after = {
      2: () => leaving.kill('SIGTERM') && exit,
      4: (ofType) => void (killMidRound(last), (replaced = replace(ofType))),
    };
    const { bytes, notes, holders } = await run('steady', { after });
    expect(bytes).toEqual(expected);
    expect(await exit).toEqual([0, null]);
    expect([holders(4), holders(6)]).toEqual([idsOf(last), idsOf(await replaced)]);
    expect(notes).toContain(`${last.id} stopped answering`);
    expect(notes).not.toContain(`${leaving.id} stopped answering`);
  });

  it('on a worker with no memory for its blocks, which it keeps on disk until the job ends', async () => {
    const scratch = join(folder, 'scratch');
    const worker = await addWorker('cramped', ['--memory', '1M', '--scratch-dir', scratch]);
    const spilled = () => readdirSync(scratch, { recursive: true }).filter((name) => name.includes('block-'));
    const { bytes, holders } = await run('cramped', {
      after: { 2: () => expect(spilled().length).toBeGreaterThan(6) },
    });
    expect(bytes).toEqual(expected);
    expect(holders(6)).toEqual([worker.id]);
    await until(() => expect(spilled()).toEqual([]));
  });
});

describe('a run', () => {
  it('pins the kernels that all its workers have, and is served by a worker dedicated to it', async () => {
    const dedicated = await addWorker('elsewhere', ['--job', 'pinned'], { LACUNA_KERNELS: 'typescript' });
    const spec = { options: { ...job.options, maxIterations: 1 } };
    const { model, holders } = await run('steady', { id: 'pinned', spec });
    expect(model.kernels).toBe('typescript');
    expect(holders(1)).toHaveLength(2);
    expect(holders(1)).toContain(dedicated.id);
  });

  it('is refused by its admission hook, which is given the figures', async () => {
    const admit = ({ blocks, largestBlock, driver, worker }) => {
      expect(blocks).toBeGreaterThan(3 * 59_000 * 12);
      expect(Math.min(largestBlock, driver, worker)).toBeGreaterThan(0);
      throw new InputError('too large');
    };
    await expect(run('steady', { admit })).rejects.toThrow('too large');
  });

  it('writes nothing once its fence is down', async () => {
    const fence = () => Promise.reject(new Error('deposed'));
    await expect(run('steady', { id: 'deposed', fence })).rejects.toThrow('deposed');
    expect(await pool.storedJobs()).not.toContain('deposed');
  });

  it('can be cancelled while it waits for workers', async () => {
    const cancel = new AbortController();
    const onEvent = ({ phase }) => phase === 'waiting' && cancel.abort(new Error('cancelled'));
    await expect(run('nobody', { signal: cancel.signal, onEvent })).rejects.toThrow('cancelled');
  });

  it('leaves nothing on the workers, nor in JetStream once its data is removed', async () => {
    await until(() => expect(pool.workers().flatMap((worker) => worker.jobs)).toEqual([]));
    const stored = await pool.storedJobs();
    expect(stored).toContain('pinned');
    await Promise.all(stored.map((id) => pool.removeJobData(id)));
    expect(await pool.storedJobs()).toEqual([]);
  });
});
