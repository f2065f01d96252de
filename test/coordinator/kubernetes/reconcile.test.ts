import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { checkSpec } from '../../../coordinator/kubernetes/check-spec.js';
import { reconcile } from '../../../coordinator/kubernetes/reconcile.js';
import { conditionOf, timeOf } from '../../../coordinator/kubernetes/status.js';
import { FINALIZER, tensorJobSpec, toClusterSpec, workersSpec } from '../../../coordinator/kubernetes/tensor-job.js';
import { explainAbsence, workloadUpdate } from '../../../coordinator/kubernetes/workload.js';

const NOW = Date.UTC(2026, 0, 1);
const ago = (seconds) => timeOf(NOW - seconds * 1000);
const IDENTITY = { name: 'ratings', uid: 'u-1' };
const SPEC = { method: 'cp-als', options: { rank: 2 }, input: { location: 'file:/data/ratings.csv' } };
const container = {
  name: 'worker',
  args: ['worker'],
  resources: { requests: { cpu: '1' }, limits: { cpu: '1', memory: '2Gi' } },
};
const TEMPLATE = { metadata: { labels: {} }, spec: { containers: [container], nodeSelector: { zone: 'a' } } };
const POLICY = { workerTemplate: TEMPLATE, maxReplicas: 8, allowedClaims: [], allowDatasets: false };

const workloadOf = (workers = {}) => workloadUpdate(IDENTITY, workersSpec.parse(workers), TEMPLATE);
const jobIn = (state, more) => ({
  id: 'job-1',
  state,
  iteration: 4,
  maxIterations: 9,
  metrics: {},
  attempts: 1,
  hasRun: state === 'running',
  ...more,
});

/** A job that runs on one worker, but for the changes. */
function observe({ spec = {}, metadata, status, ...changes } = {}) {
  const whole = { ...SPEC, ...spec };
  return {
    now: NOW,
    leadingSince: NOW - 3_600_000,
    tensorJob: { metadata: { ...IDENTITY, generation: 1, finalizers: [FINALIZER], ...metadata }, spec: whole, status },
    spec: changes.specProblem ? undefined : tensorJobSpec.parse(whole),
    job: jobIn('running'),
    workload: workloadOf(),
    pods: [],
    workerTemplate: TEMPLATE,
    workers: 1,
    ...changes,
  };
}

const deeds = (observed) =>
  reconcile(observed)
    .actions.flatMap(({ type, action }) => (type === 'announce' ? [] : (action ?? type)))
    .join(' ');
const statusAfter = (observed) => reconcile(observed).actions.find(({ type }) => type === 'setStatus')?.status;
const failureOf = (observed) => conditionOf(statusAfter(observed), 'Failed')?.reason;
const waitingSince = (seconds) => ({
  conditions: [{ type: 'WorkersReady', status: 'False', reason: 'Waiting', lastTransitionTime: ago(seconds) }],
});
const ENDED = { phase: 'Failed', observedGeneration: 1, completionTime: ago(10) };
const NOTHING = { job: undefined, workload: undefined, workers: 0 };

test.each([
  ['a new one gets its finalizer first', { ...NOTHING, metadata: { finalizers: [] } }, 'setFinalizers'],
  ['then it is queued', NOTHING, 'setStatus submit'],
  ["its job's id is stored before it has workers", { ...NOTHING, job: jobIn('queued') }, 'setStatus writeWorkload'],
  ['replicas changed by hand are put back', { workload: workloadOf({ replicas: 4 }) }, 'setStatus writeWorkload'],
  ['suspending asks the job first', { spec: { suspend: true } }, 'setStatus suspend'],
  [
    'the workers stay for the checkpoint',
    { spec: { suspend: true }, job: jobIn('suspended', { hasRun: true }) },
    'setStatus',
  ],
  ['and go after it', { spec: { suspend: true }, job: jobIn('suspended') }, 'setStatus deleteWorkload'],
  ['the spec overrules a suspension through the API', { job: jobIn('suspended') }, 'setStatus resume'],
  [
    'a faulty edit leaves the workers alone',
    { specProblem: 'spec.workers: no', workload: workloadOf({ replicas: 4 }) },
    'setStatus',
  ],
  [
    'deleting cancels before it lets go',
    { metadata: { deletionTimestamp: ago(0) } },
    'cancel deleteWorkload delete setFinalizers',
  ],
  ['what a vanished one left is removed', { tensorJob: undefined, job: jobIn('succeeded') }, 'deleteWorkload delete'],
  ['a failed one stops its job', { status: ENDED }, 'cancel deleteWorkload setFinalizers'],
  [
    'it stays for its time to live',
    { ...NOTHING, metadata: { finalizers: [] }, status: ENDED, spec: { ttlSecondsAfterFinished: 10 } },
    '',
  ],
  [
    'and no longer',
    { ...NOTHING, metadata: { finalizers: [] }, status: ENDED, spec: { ttlSecondsAfterFinished: 9 } },
    'deleteTensorJob',
  ],
])('%s', (_name, changes, expected) => {
  expect(deeds(observe(changes))).toBe(expected);
});

test.each([
  ['JobLost', { ...NOTHING, status: { jobId: 'job-1' } }],
  ['Cancelled', { job: jobIn('cancelled') }],
  ['BackoffLimitExceeded', { job: jobIn('failed', { error: { kind: 'interrupted', message: 'gave up' } }) }],
  ['InvalidSpec', { ...NOTHING, specProblem: 'spec.method: no' }],
  ['DeadlineExceeded', { spec: { activeDeadlineSeconds: 5 }, status: { startTime: ago(6) } }],
  [undefined, { spec: { activeDeadlineSeconds: 6 }, status: { startTime: ago(6) } }],
  [undefined, { spec: { activeDeadlineSeconds: 5, suspend: true }, status: { startTime: ago(6) } }],
  [undefined, { spec: { activeDeadlineSeconds: 5 }, status: { startTime: ago(6) }, job: jobIn('succeeded') }],
  ['WorkersUnavailable', { workers: 0, status: waitingSince(601) }],
  [undefined, { workers: 0, status: waitingSince(599) }],
  [undefined, { workers: 0, status: waitingSince(601), leadingSince: NOW - 1000 }],
])('fails as %s: case %#', (reason, changes) => {
  expect(failureOf(observe(changes))).toBe(reason);
});

test('both deadlines start afresh after a suspension', () => {
  const spec = { activeDeadlineSeconds: 60 };
  const old = { ...waitingSince(500), startTime: ago(50) };
  const paused = statusAfter(
    observe({ ...NOTHING, spec: { ...spec, suspend: true }, job: jobIn('suspended'), status: old }),
  );
  const now = NOW + 86_400_000;
  const resumed = statusAfter(observe({ ...NOTHING, spec, job: jobIn('suspended'), status: paused, now }));
  expect([resumed.startTime, conditionOf(resumed, 'WorkersReady').lastTransitionTime]).toEqual([
    timeOf(now),
    timeOf(now),
  ]);
});

test('progress alone is written every few seconds, and an unchanged status never', () => {
  const status = statusAfter(observe());
  const further = { status, job: jobIn('running', { iteration: 5 }) };
  expect(deeds(observe({ status }))).toBe('');
  expect(deeds(observe({ ...further, reportedAt: NOW - 500 }))).toBe('');
  expect(statusAfter(observe({ ...further, reportedAt: NOW - 2000 })).iteration).toBe(5);
});

test('whatever else is observed, an ended TensorJob is neither queued, resumed nor given workers', () => {
  const world = fc.record({
    spec: fc.record({ suspend: fc.boolean() }),
    metadata: fc.record({ generation: fc.integer({ min: 1, max: 2 }), finalizers: fc.subarray([FINALIZER, 'other']) }),
    status: fc.constantFrom(ENDED, { ...ENDED, phase: 'Succeeded' }),
    job: fc.constantFrom(
      undefined,
      ...['queued', 'running', 'suspended', 'succeeded', 'cancelled'].map((state) => jobIn(state)),
    ),
    workload: fc.constantFrom(undefined, workloadOf({ replicas: 3 })),
  });
  const property = fc.property(world, (changes) => {
    expect(deeds(observe(changes))).not.toMatch(/submit|resume|writeWorkload/);
    expect(statusAfter(observe(changes))?.phase ?? changes.status.phase).toBe(changes.status.phase);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

describe('the workload', () => {
  test('has limits that follow its requests, and requests that follow its limits', () => {
    const { resources } = workloadOf({ resources: { requests: { cpu: 8 }, limits: { memory: '1Gi' } } }).spec.template
      .spec.containers[0];
    expect(resources).toEqual({ requests: { cpu: '8', memory: '1Gi' }, limits: { cpu: '8', memory: '1Gi' } });
  });

  test('is explained by a quota, or by the state of a container', () => {
    const quota = {
      status: { conditions: [{ type: 'ReplicaFailure', reason: 'FailedCreate', message: 'exceeded quota' }] },
    };
    expect(explainAbsence(quota, [])).toBe('FailedCreate: exceeded quota');
    const crashing = {
      state: { waiting: { reason: 'CrashLoopBackOff' } },
      lastState: { terminated: { reason: 'OOMKilled', exitCode: 137 } },
    };
    expect(explainAbsence({}, [{}, { status: { containerStatuses: [crashing] } }])).toMatch(
      /CrashLoopBackOff.*OOMKilled.*137/,
    );
  });
});

describe('checkSpec', () => {
  const check = (change, accepted, policy = POLICY) =>
    checkSpec({ metadata: IDENTITY, spec: { ...SPEC, ...change } }, policy, accepted);
  const scratch = { name: 'scratch', emptyDir: {} };

  test.each([
    ['spec.pool:', { pool: 'tensorjob-of-another' }],
    ['spec.options.rnak: there is no such field (did you mean "rank"?)', { options: { rnak: 2 } }],
    ['spec.input.location:', { input: { location: '/data/ratings.csv' } }],
    ['spec.test.targets: data sets are closed', { test: { location: 'file:/data/t.npy', targets: 'dataset:labels' } }],
    ['spec.workers.image:', { workers: { image: 'other' } }],
    ['spec.workers.nodeSelector.zone:', { workers: { nodeSelector: { zone: 'b' } } }],
    ['spec.workers.volumes[0].mountPath:', { workers: { volumes: [{ ...scratch, mountPath: '/app' }] } }],
    ['spec.workers.volumes[0].name:', { workers: { volumes: [{ ...scratch, name: '../app' }] } }],
    ['spec.workers.volumes[1].name:', { workers: { volumes: [scratch, scratch] } }],
    ['spec.workers.volumes[0]:', { workers: { volumes: [{ name: 'empty' }] } }],
  ])('refuses %s', async (words, change) => {
    await expect(check(change)).rejects.toThrow(words);
  });

  test('opens data sets when the operator does', async () => {
    const input = { location: 'dataset:ratings' };
    expect(await check({ input }, undefined, { ...POLICY, allowDatasets: true })).toMatchObject({ input });
  });

  test('lets the workers of a queued job change, but not the fit', async () => {
    const accepted = JSON.parse(JSON.stringify(toClusterSpec(IDENTITY, await check({ backoffLimit: 2 }))));
    expect(accepted.maxTries).toBe(3);
    expect(await check({ backoffLimit: 2, workers: { replicas: 3 } }, accepted)).toMatchObject({
      workers: { replicas: 3 },
    });
    await expect(check({ backoffLimit: 3 }, accepted)).rejects.toThrow('spec.backoffLimit: cannot change');
  });
});
