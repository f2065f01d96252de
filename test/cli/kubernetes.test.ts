import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { createProgram } from '../../cli/program.js';
import { loadKubeconfig } from '../../coordinator/kubernetes/kubeconfig.js';
import { tensorJobSpec } from '../../coordinator/kubernetes/tensor-job.js';
import { temporaryFolder } from '../support/files.js';
import { writeKubeconfig } from '../support/kubernetes/control-plane.js';

const folder = temporaryFolder();
afterEach(() => [vi.restoreAllMocks(), vi.unstubAllEnvs()]);

/** What `lacuna submit` prints, given a kubeconfig that is not there. */
async function submit(line) {
  vi.stubEnv('KUBECONFIG', join(folder, 'absent')).stubEnv('LACUNA_SERVER', undefined);
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  const argv = ['submit', ...line.split(' '), '--rank', '3'];
  await (await createProgram(argv)).parseAsync(argv, { from: 'user' });
  return write.mock.calls.map(([text]) => text).join('');
}

test('--dry-run prints a TensorJob that kubectl reads as it was meant', async () => {
  const flags = '--modes y,no,010 --workers 4 --threads 2 --max-tries 2 --out s3://models/r --name r --namespace ml';
  const manifest = parse(await submit(`file:/data/r.csv ${flags} --kubernetes --dry-run`), { version: '1.1' });
  expect(manifest).toEqual({
    apiVersion: 'lacuna.dev/v1alpha1',
    kind: 'TensorJob',
    metadata: { name: 'r', namespace: 'ml' },
    spec: {
      method: 'cp-als',
      options: { rank: 3 },
      input: { location: 'file:/data/r.csv', modes: ['y', 'no', '010'] },
      output: 's3://models/r',
      backoffLimit: 1,
      workers: { replicas: 4, resources: { limits: { cpu: 2 } } },
    },
  });
  expect(tensorJobSpec.safeParse(manifest.spec).error).toBeUndefined();
});

test.each([
  ['file:/data/r.csv --dry-run', '--dry-run needs --kubernetes'],
  ['r.csv --kubernetes', 'r.csv is on this machine'],
  [`file:/data/r.csv --kubernetes --out ${folder}/model`, 'model is on this machine'],
  ['file:/data/r.csv --kubernetes --name My_Job', '--name'],
  ['file:/data/r.csv --kubernetes --workers 0', '--workers'],
  ['file:/data/r.csv --kubernetes --pool big', '--pool'],
  ['file:/data/r.csv --kubernetes', 'cannot read the kubeconfig'],
])('refuses case %#', async (line, words) => {
  await expect(submit(line)).rejects.toMatchObject({ name: 'InputError', message: expect.stringContaining(words) });
});

test('of several kubeconfigs the first wins, and a broken one is not quoted', () => {
  const paths = ['first', 'second'].map((name) =>
    writeKubeconfig(join(folder, name), { server: `https://${name}.invalid` }),
  );
  vi.stubEnv('KUBECONFIG', paths.join(delimiter));
  expect(loadKubeconfig().getCurrentCluster().server).toBe('https://first.invalid');
  expect(() => loadKubeconfig({ context: 'other' })).toThrow('no context "other"');
  writeFileSync(paths[0], 'token: hunter2\n  : [');
  expect(loadKubeconfig).toThrow(/^cannot read the kubeconfig (?!.*hunter2)/s);
});
