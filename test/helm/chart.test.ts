import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readPolicy } from '../../coordinator/kubernetes/policy.js';
import { workersSpec } from '../../coordinator/kubernetes/tensor-job.js';
import { workloadUpdate } from '../../coordinator/kubernetes/workload.js';
import { packageRoot } from '../../src/package-root.js';
import { temporaryFolder } from '../support/files.js';
import { CHART, hasTools, NEEDS_TOOLS, render, runTool } from '../support/kubernetes/tools.js';
import { expectSoundWorkload, validateManifest } from '../support/kubernetes/validate.js';

const home = temporaryFolder();

const PLACEMENT = { nodeSelector: { disk: 'ssd' }, tolerations: [{ key: 'batch', operator: 'Exists' }] };
const USUAL = 'ConfigMap CustomResourceDefinition Deployment NetworkPolicy PersistentVolumeClaim Role RoleBinding Secret Service ServiceAccount StatefulSet';

/** Values, and the kinds that they add to the usual ones or take away. */
const COMBINATIONS = {
  defaults: [{}, ''],
  'high availability': [
    {
      coordinator: { standby: true, ...PLACEMENT },
      data: { accessMode: 'ReadWriteMany', storageClass: 'shared' },
      nats: { replicas: 3, storage: { storageClass: 'fast' }, ...PLACEMENT },
      pool: { enabled: true, autoscaling: { enabled: true } },
    },
    '+HorizontalPodAutoscaler +PodDisruptionBudget',
  ],
  'outside NATS, S3 and secrets': [
    {
      existingSecret: 'mine',
      crd: { install: false },
      data: { enabled: false },
      s3: { endpoint: 'https://s3.example.com', buckets: ['raw', 'models'], existingSecret: 's3' },
      nats: { external: { url: 'tls://nats.example.com:4222', existingSecret: 'nats', files: { secret: 'tls', ca: 'ca.crt' } } },
      pool: { enabled: true },
    },
    '+PodDisruptionBudget -CustomResourceDefinition -PersistentVolumeClaim -Secret -StatefulSet',
  ],
  'exposed and monitored': [
    {
      ingress: { enabled: true, host: 'lacuna.example.com', className: 'nginx', tlsSecret: 'tls', annotations: { a: 'b' } },
      serviceMonitor: { enabled: true, labels: { release: 'prometheus' } },
      networkPolicy: { apiFrom: [{ namespaceSelector: { matchLabels: { team: 'ml' } } }] },
      jobs: { authors: [{ kind: 'Group', name: 'science', apiGroup: 'rbac.authorization.k8s.io' }] },
      coordinator: { extraArgs: ['--max-queued', 50] },
    },
    '+Ingress +ServiceMonitor',
  ],
  "a platform's own ids, claim and labels": [
    {
      podSecurityContext: { runAsUser: null, runAsGroup: null, fsGroup: null },
      networkPolicy: { enabled: false },
      data: { existingClaim: 'lake' },
      workers: { ...PLACEMENT, priorityClassName: 'low' },
      imagePullSecrets: [{ name: 'registry' }],
      podLabels: { team: 'ml', 'app.kubernetes.io/component': 'other' },
      podAnnotations: { note: 'a: "b"' },
    },
    '-NetworkPolicy -PersistentVolumeClaim',
  ],
};

/** What the controller would create from the chart's settings. */
async function workersOf(objects) {
  const path = join(home, 'controller.json');
  writeFileSync(path, objects.find(({ metadata }) => metadata.name === 'lacuna-controller').data['controller.json']);
  const workers = workersSpec.parse({ ...PLACEMENT, volumes: [{ name: 'scratch', emptyDir: { sizeLimit: 1000 } }] });
  const identity = { name: `${'long.'.repeat(50)}job`, uid: '5b1e6e0c-0000-4000-8000-000000000000' };
  return JSON.parse(JSON.stringify(workloadUpdate(identity, workers, (await readPolicy(path)).workerTemplate)));
}

describe.runIf(hasTools)(`the chart${NEEDS_TOOLS}`, () => {
  describe.each(['helm3', 'helm4'])('%s', (helm) => {
    test.each(Object.entries(COMBINATIONS))('lints and renders valid manifests: %s', async (_name, [values, changes]) => {
      const version = ['--kube-version', '1.33.0'];
      await runTool(helm, ['lint', '--strict', CHART, '--values', '-', ...version], { home, input: JSON.stringify(values) });
      const objects = await render(helm, home, values, version, 'a-release-with-as-long-a-name-as-helm-allows-for-them');
      const expected = [...USUAL.split(' '), ...(changes.match(/(?<=\+)\w+/g) ?? [])].filter((kind) => !changes.includes(`-${kind}`));
      expect([...new Set(objects.map(({ kind }) => kind))].sort()).toEqual(expected.sort());
      const all = [...objects, await workersOf(objects)];
      for (const object of all) if (object.kind !== 'ServiceMonitor') validateManifest(object);
      for (const object of all) if (object.spec?.template) expectSoundWorkload(object);
    });
  });

  test('the checks on manifests can fail', async () => {
    const text = JSON.stringify((await render('helm4', home)).find(({ kind }) => kind === 'Deployment'));
    expect(() => validateManifest(JSON.parse(text.replace('livenessProbe', 'livelinessProbe')))).toThrow();
    expect(() => validateManifest(JSON.parse(text.replace('"replicas":1', '"replicas":"one"')))).toThrow();
  });

  test("by default NATS syncs every write, and only the coordinator has a service account's token", async () => {
    const objects = await render('helm4', home);
    expect(objects.find(({ data }) => data?.['nats.conf']).data['nats.conf']).toMatch(/^ *sync_interval: always$/m);
    const pods = [...objects, await workersOf(objects)].flatMap(({ spec }) => spec?.template?.spec ?? []);
    const withToken = pods.filter(({ automountServiceAccountToken }) => automountServiceAccountToken !== false);
    expect(withToken.map(({ containers }) => containers[0].name)).toEqual(['coordinator']);
    expect(JSON.stringify(pods.at(-1))).not.toMatch(/LACUNA_TOKEN|lacuna-data/);
  });

  test.each([
    [{}, 15 * 2 ** 30],
    [{ size: '2T' }, 1.5e12],
    [{ limit: '500Mi' }, 500 * 2 ** 20],
  ])('the limit of NATS does not depend on the space that is free when it restarts: %j', async (storage, bytes) => {
    const objects = await render('helm3', home, { nats: { storage } });
    expect(objects.find(({ data }) => data?.['nats.conf']).data['nats.conf']).toContain(`max_file_store: ${bytes}\n`);
  });

  test.each([
    [{ nats: { replicas: 2 } }, /replicas/],
    [{ coordinater: {} }, /coordinater/],
    [{ nats: { external: { url: 'nats://me:secret@nats.example.com' } } }, /url/],
    [{ coordinator: { standby: true } }, /ReadWriteMany/],
    [{ data: { mountPath: '/var/run' } }, /credentials/],
    [{ s3: { endpoint: 'https://s3.example.com', existingSecret: 's3' } }, /s3.buckets/],
    [{ ingress: { enabled: true } }, /ingress.host/],
  ])('refuses %j', async (values, words) => {
    await expect(render('helm4', home, values)).rejects.toThrow(words);
  });
});

test("the chart's default image is of this version", () => {
  const { version } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8'));
  expect(readFileSync(join(CHART, 'Chart.yaml'), 'utf8')).toContain(`appVersion: ${version}\n`);
});
