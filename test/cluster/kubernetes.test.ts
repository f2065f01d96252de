// The chart and the controller from end to end. LACUNA_TEST_KUBECONFIG runs these against a real API server.
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { KubernetesApi } from '../../coordinator/kubernetes/api.js';
import { loadKubeconfig } from '../../coordinator/kubernetes/kubeconfig.js';
import { DEPLOYMENTS, PODS } from '../../coordinator/kubernetes/objects.js';
import { conditionOf } from '../../coordinator/kubernetes/status.js';
import { TENSOR_JOBS } from '../../coordinator/kubernetes/tensor-job.js';
import { packageRoot } from '../../src/package-root.js';
import { SECRETS } from '../support/kubernetes/container.js';
import { Installation, writeUnemployment } from '../support/kubernetes/installation.js';
import { hasTools, NEEDS_TOOLS } from '../support/kubernetes/tools.js';
import { arrayDigests, runLacuna } from '../support/processes.mjs';

const NOWHERE = { nodeSelector: { accelerator: 'none' } };

describe.runIf(hasTools)(`TensorJobs on an installed chart${NEEDS_TOOLS}`, { timeout: 400_000 }, () => {
  let site, table, usual;

  const specOf = (more = {}) => ({
    method: 'cp-als',
    options: { rank: 3 },
    input: { location: `file:${table}` },
    ...more,
  });
  const digestsAt = (name) => arrayDigests(join(site.data, name));
  const outputAt = (name) => `file:${join(site.data, name)}`;
  const jobsNamed = async (name) =>
    (await (await site.leader()).client.jobPage()).jobs.filter((job) => job.name === name);
  const hasNoWorkers = (job) => site.until('the workers to go', async () => (await site.workloadsOf(job)).length === 0);
  const isGone = (name) => site.until(`${name} to go`, async () => !(await site.get(name)));

  async function fitLocally(name, ...flags) {
    const out = join(site.folder, name);
    const { status, stderr } = await runLacuna(['fit', table, '--rank', 3, '--threads', 1, '--out', out, ...flags]);
    expect(status, stderr).toBe(0);
    return arrayDigests(out);
  }

  beforeAll(async () => {
    site = new Installation();
    await site.start({ jobs: { resyncSeconds: 4, maxReplicas: 5, allowedClaims: ['fast'] } });
    table = writeUnemployment(join(site.data, 'unemployment.csv'));
    usual = await fitLocally('usual');
  }, 400_000);
  afterAll(() => site.stop());
  afterEach(() => {
    site.proxy.choose = () => undefined;
    site.kubelet.latency = 0;
    expect(site.proxy.forbidden.splice(0), "requests beyond the chart's role").toEqual([]);
  });

  test('the example, applied with kubectl, gives the factors of "lacuna fit" and frees its pods', async () => {
    const example = readFileSync(join(packageRoot, 'examples/tensorjob.yaml'), 'utf8').replaceAll('/data', site.data);
    await site.tool('kubectl', ['apply', '--validate=false', '-f', '-'], example);
    const status = await site.status('unemployment', ({ phase }) => phase === 'Succeeded');
    expect(digestsAt('unemployment-model')).toEqual(usual);
    expect(status).toMatchObject({
      observedGeneration: 1,
      workers: 0,
      message: expect.stringContaining('unemployment-model'),
    });
    expect(status.iteration).toBeGreaterThan(1);
    expect(status.metrics.trainRmse).toBeLessThan(1.5);
    const job = await site.get('unemployment');
    await hasNoWorkers(job);
    expect((await site.eventsOf(job)).filter((reason) => reason !== 'Started')).toEqual(['Queued', 'Succeeded']);
    for (const pod of site.kubelet.find({}).filter(({ object }) => object.spec.containers[0].ports)) {
      for (const probe of ['startupProbe', 'livenessProbe', 'readinessProbe']) {
        expect(await site.kubelet.passes(pod, probe), `${probe} of ${pod.name}`).toBe(true);
      }
    }
  });

  test('a private TensorJob writes a private model, and its status holds no figure of the data', async () => {
    const years = join(site.data, 'years.txt');
    writeFileSync(years, '2008\n2009\n');
    const guarantee = { epsilon: 4, delta: 1e-6, privacyUnit: 'industry' };
    const labels = { labels: { year: `file:${years}` }, selectLabels: ['month'] };
    const options = { ...guarantee, ...labels, valueRange: [0, 30], rank: 2, maxIterations: 3 };
    await site.apply('private', specOf({ method: 'dp-cp', options, output: outputAt('private') }));
    const status = await site.status('private', ({ completionTime }) => completionTime);
    expect(status, status.message).toMatchObject({ phase: 'Succeeded', iteration: 3 });
    expect(Object.keys(status.metrics)).toEqual(['loadSeconds']);
    expect(JSON.parse(readFileSync(join(site.data, 'private/model.json'), 'utf8')).privacy).toMatchObject(guarantee);
  });

  test('the factors are the same after scaling, a lost pod, a suspension and a killed controller', async () => {
    const options = { rank: 3, lambda: 1, tolerance: 0, maxIterations: 100 };
    const resources = { limits: { cpu: 2, memory: '700Mi' } };
    site.kubelet.latency = 100;
    const job = await site.apply('rough', specOf({ options, output: outputAt('rough'), workers: { resources } }));
    let iteration = 0;
    const goesOnWith = async (count) => {
      ({ iteration } = await site.status('rough', ({ workers, phase }) => workers === count && phase === 'Running'));
      ({ iteration } = await site.status(
        'rough',
        (status) => status.workers === count && status.iteration > iteration,
      ));
    };
    await goesOnWith(1);
    expect(await (await site.leader()).client.workers()).toMatchObject([{ threads: 2, memory: 700 * 2 ** 20 }]);
    await site.edit('rough', { replicas: 3 }, 'scale');
    await goesOnWith(3);
    await site.edit('rough', { workers: { replicas: 2 } });
    await goesOnWith(2);

    const [victim] = site.podsOf(job);
    await site.admin.call('DELETE', site.admin.pathOf(PODS, victim.name));
    await victim.running.ended;
    await site.until('its replacement', () =>
      site.podsOf(job).every(({ running }) => running.stderr.includes('"ready"')),
    );
    await goesOnWith(2);

    await site.edit('rough', { options: { rank: 4 } });
    const edited = await site.status('rough', ({ phase }) => phase === 'Running');
    expect(conditionOf(edited, 'SpecValid')).toMatchObject({
      status: 'False',
      message: expect.stringMatching(/^spec.options.rank: cannot change/),
    });

    await site.edit('rough', { options: { rank: 3 }, suspend: true });
    const paused = await site.status('rough', ({ phase }) => phase === 'Suspended');
    await site.until('its pods to go', () => site.podsOf(job).length === 0);
    await site.edit('rough', { suspend: false });
    await goesOnWith(2);
    const { client, pod } = await site.leader();
    const resumption = (await client.logs(paused.jobId)).findLast(({ message }) => message.startsWith('training on'));
    expect(Number(/checkpoint of iteration (\d+)/.exec(resumption.message)[1])).toBeGreaterThanOrEqual(
      paused.iteration,
    );

    await pod.running.kill();
    await site.leader();
    site.kubelet.latency = 0;
    const status = await site.status('rough', ({ phase }) => phase === 'Succeeded');
    expect(status).toMatchObject({ jobId: paused.jobId, iteration: 100 });
    // A job that resumes while its old pods still drain goes back to the queue once, to wait for the new ones.
    expect(await jobsNamed('rough')).toMatchObject([{ attempts: expect.toBeOneOf([3, 4]) }]);
    expect(digestsAt('rough')).toEqual(
      await fitLocally('rough', '--lambda', 1, '--tolerance', 0, '--max-iterations', 100),
    );
    const milestones = (await site.eventsOf(job)).filter((reason) => !['Started', 'WorkersLost'].includes(reason));
    expect(milestones).toEqual(['Queued', 'Scaled', 'Scaled', 'InvalidSpec', 'Suspended', 'Resumed', 'Succeeded']);
  });

  test('a finished job is not started again, even when it is edited and the coordinator forgets it', async () => {
    const before = await site.get('unemployment');
    await (await site.leader()).client.delete(before.status.jobId);
    await site.edit('unemployment', { options: { rank: 2 }, workers: { replicas: 3 } });
    expect(await site.status('unemployment')).toEqual({ ...before.status, observedGeneration: 2 });
    expect([await jobsNamed('unemployment'), await site.workloadsOf(before)]).toEqual([[], []]);
    await site.edit('unemployment', { ttlSecondsAfterFinished: 0 });
    await isGone('unemployment');
    expect(digestsAt('unemployment-model')).toEqual(usual);
  });

  test('conflicts, lost replies, 410s, silent watches and a restart of the API server lose and double nothing', async () => {
    const cycles = {
      watch: ['gone', 'expired', 'silent', undefined],
      POST: ['lostReply', 'unavailable', undefined, undefined],
      change: ['conflict', undefined, 'lostReply', undefined],
    };
    const counts = new Map();
    site.proxy.choose = ({ method, url, isWatch }) => {
      if (method === 'GET' && !isWatch) return undefined;
      const target = `${method} ${url.split('?')[0]}`;
      counts.set(target, (counts.get(target) ?? -1) + 1);
      return cycles[isWatch ? 'watch' : method === 'POST' ? method : 'change'][counts.get(target) % 4];
    };
    const faults = site.proxy.choose;
    site.proxy.cutConnections();
    site.kubelet.latency = 200;
    const job = await site.apply('stormy', specOf({ output: outputAt('stormy') }));
    const { jobId } = await site.status('stormy', ({ phase }) => phase === 'Running');

    site.proxy.choose = () => 'reset';
    site.proxy.cutConnections();
    site.kubelet.latency = 0;
    const { client } = await site.leader();
    await Promise.all([site.plane.restart(), client.wait(jobId), sleep(500)]);
    site.proxy.choose = faults;

    expect(await site.status('stormy')).toMatchObject({ phase: 'Succeeded', jobId });
    await hasNoWorkers(job);
    expect(digestsAt('stormy')).toEqual(usual);
    expect(await jobsNamed('stormy')).toMatchObject([{ attempts: 1 }]);
    expect(await site.eventsOf(job)).toEqual(['Queued', 'Started', 'Succeeded']);
    expect(site.kubelet.history.filter(({ name }) => name.startsWith('stormy'))).toHaveLength(1);
    expect([...new Set(site.proxy.injected)].sort().join()).toBe(
      'conflict,expired,gone,lostReply,reset,silent,unavailable',
    );
  });

  test.each([
    ['spec.method', { method: 'cp-alz' }],
    ['spec.input', { input: undefined }],
    ['spec.options.seed', { options: { seed: 'one' } }],
    ['spec.workers.replicas', { workers: { replicas: 0 } }],
    ['spec.workers.resources.limits.memory', { workers: { resources: { limits: { memory: 'lots' } } } }],
  ])('a bad %s is refused at apply', async (field, change) => {
    await expect(site.apply('refused', specOf(change))).rejects.toMatchObject({
      status: 422,
      message: expect.stringContaining(field),
    });
  });

  test('any other bad spec fails with a condition that names the field, and gets no pod', async () => {
    const outside = join(site.folder, 'outside.csv');
    writeFileSync(outside, 'a,b,1\n');
    symlinkSync(outside, join(site.data, 'link.csv'));
    const volume = (source) => ({ workers: { volumes: [{ name: 'extra', ...source }] } });
    const cases = [
      ['spec.ouput: there is no such field (did you mean "output"?)', { ouput: outputAt('lost') }],
      ['spec.options.rank:', { options: { rank: -1 } }],
      ['spec.input.location:', { input: { location: outputAt('absent.csv') } }],
      ['spec.workers.replicas:', { workers: { replicas: 6 } }],
      ['spec.workers: ', { workers: { nodeSelector: { 'not a label': 'x' } } }],
      ['spec.workers.securityContext:', { workers: { securityContext: { privileged: true } } }],
      ['spec.workers.serviceAccountName:', { workers: { serviceAccountName: 'lacuna-coordinator' } }],
      ['spec.workers.volumes[0].hostPath:', volume({ hostPath: { path: site.folder } })],
      ['spec.workers.volumes[0].secret:', volume({ secret: { secretName: 'lacuna' } })],
      [
        'spec.workers.volumes[0].persistentVolumeClaim.claimName:',
        volume({ persistentVolumeClaim: { claimName: 'store-lacuna-nats-0' } }),
      ],
      [`spec.input.location: ${outside} is outside`, { input: { location: `file:${outside}` } }],
      ['link.csv is outside', { input: { location: outputAt('link.csv') } }],
      ['spec.test.location:', { test: { location: `file:${site.data}/../outside.csv` } }],
      ['spec.input.targets:', { input: { location: `file:${table}`, targets: `file:${outside}` } }],
      ['spec.output:', { output: `file:${site.folder}/planted` }],
      ['spec.input.location: data sets are closed', { input: { location: 'dataset:payroll' } }],
    ];
    const jobs = await Promise.all(cases.map(([, change], index) => site.apply(`bad-${index}`, specOf(change))));
    for (const [index, [words]] of cases.entries()) {
      const status = await site.status(`bad-${index}`);
      expect(conditionOf(status, 'Failed')).toMatchObject({
        reason: 'InvalidSpec',
        message: expect.stringContaining(words),
      });
      expect(status.error).toMatch(/^spec\./);
      expect(await site.workloadsOf(jobs[index])).toEqual([]);
    }
    expect(site.kubelet.history.filter(({ name }) => name.startsWith('bad-'))).toEqual([]);
  });

  test("neither an author nor the controller's account reaches beyond its role", async () => {
    const kubeconfig = await site.kubeconfigOf('lacuna-coordinator', site.cluster);
    const controller = new KubernetesApi(loadKubeconfig({ kubeconfig }), site.namespace);
    const finished = await site.get('bad-0');
    const attempts = [
      () => site.author.get(SECRETS, 'lacuna'),
      () => site.author.list(DEPLOYMENTS),
      () => site.author.replace(TENSOR_JOBS, ['bad-0', 'status'], { ...finished, status: {} }),
      () => controller.get(SECRETS, 'lacuna'),
      () => controller.create(TENSOR_JOBS, { metadata: { name: 'own' }, spec: specOf() }),
      () => new KubernetesApi(controller.config, 'default').list(DEPLOYMENTS),
    ];
    for (const attempt of attempts) await expect(attempt(), String(attempt)).rejects.toMatchObject({ status: 403 });
  });

  test("workers that never arrive fail the job at its deadline, with the scheduler's reason", async () => {
    const stranded = await site.apply('stranded', specOf({ workers: { ...NOWHERE, timeoutSeconds: 3600 } }));
    await site.apply('late', specOf({ workers: NOWHERE, activeDeadlineSeconds: 1 }));
    await site.status('stranded', ({ message }) => message.includes('Unschedulable'));
    await site.edit('stranded', { workers: { timeoutSeconds: 1 } });
    const status = await site.status('stranded');
    expect(conditionOf(status, 'Failed')).toMatchObject({
      reason: 'WorkersUnavailable',
      message: expect.stringMatching(/timeoutSeconds.*Unschedulable: 0\/1 nodes/),
    });
    expect(conditionOf(await site.status('late'), 'Failed').reason).toBe('DeadlineExceeded');
    await hasNoWorkers(stranded);
    expect(await jobsNamed('stranded')).toMatchObject([{ state: 'cancelled' }]);
  });

  test('deleting a TensorJob ends its job, even when its finalizer is taken off unseen', async () => {
    const volumes = [{ name: 'scratch', persistentVolumeClaim: { claimName: 'fast' } }];
    const jobs = await Promise.all(
      ['plain', 'forced'].map((name) => site.apply(name, specOf({ workers: { ...NOWHERE, volumes } }))),
    );
    for (const job of jobs) await site.until('its pod', () => site.podsOf(job).length === 1);
    expect((await site.workloadsOf(jobs[0]))[0].metadata.ownerReferences).toMatchObject([
      { uid: jobs[0].metadata.uid },
    ]);

    site.proxy.choose = () => 'reset';
    site.proxy.cutConnections();
    await Promise.all([site.remove('plain'), site.remove('forced')]);
    await site.author.call('PATCH', site.author.pathOf(TENSOR_JOBS, 'forced'), { metadata: { finalizers: null } });
    expect([Boolean(await site.get('plain')), Boolean(await site.get('forced'))]).toEqual([true, false]);
    site.proxy.choose = () => undefined;

    await isGone('plain');
    expect(await jobsNamed('plain')).toEqual([]);
    await site.until('the orphan to go', async () => (await jobsNamed('forced')).length === 0);
    await Promise.all(jobs.map(hasNoWorkers));
  });

  test('"lacuna submit --kubernetes" uploads a local file, follows the job and fetches the model', async () => {
    const { url, token } = await site.leader();
    const out = join(site.folder, 'fetched');
    const flags = ['--rank', 3, '--kubernetes', '--kubeconfig', site.authorKubeconfig, '--json'];
    const done = await runLacuna(['submit', table, ...flags, '--name', 'sent', '--server', url, '--out', out], {
      env: { LACUNA_TOKEN: token },
    });
    expect(done.status, done.stderr).toBe(0);
    expect(JSON.parse(done.stdout)).toMatchObject({ name: 'sent', state: 'succeeded', trainRmse: expect.any(Number) });
    expect(arrayDigests(out)).toEqual(usual);

    const failed = await runLacuna(['submit', outputAt('absent.csv'), ...flags]);
    expect(failed).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(/spec.input.location: .*no such file/),
    });
  });

  test('an upgrade keeps the secrets, and an uninstall keeps the CRD, the TensorJobs and the data', async () => {
    const { data } = await site.admin.get(SECRETS, 'lacuna');
    await site.deploy();
    expect((await site.admin.get(SECRETS, 'lacuna')).data).toEqual(data);
    const notice = await site.tool('helm4', ['uninstall', 'lacuna']);
    expect(notice).toMatch(/\[PersistentVolumeClaim\] lacuna-data/);
    expect((await site.admin.list(DEPLOYMENTS, { fieldSelector: 'metadata.name=lacuna-coordinator' })).items).toEqual(
      [],
    );
    await site.kubelet.stop();
    site.proxy.forbidden.length = 0;
    const finished = await site.admin.get(TENSOR_JOBS, 'bad-0');
    await site.admin.delete(TENSOR_JOBS, finished.metadata);
    expect(await site.admin.get(TENSOR_JOBS, 'bad-0')).toBeUndefined();
  });
});
