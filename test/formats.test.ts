// What users stored must open in every later release. Each folder of fixtures was written by the release that brought
// that version, and is never rewritten.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Kvm } from '@nats-io/kv';
import { describe, expect, it, onTestFinished } from 'vitest';
import { MODEL_VERSION } from '../src/model/format.js';
import { packageRoot } from '../src/package-root.js';
import { FolderLedger } from '../src/privacy/folder-ledger.js';
import { loadModel } from '../cli/index.js';
import { startCluster } from './support/cluster.js';

const root = join(packageRoot, 'test/fixtures/formats');
const versions = readdirSync(root);

it('there are fixtures of the present model format', () => {
  expect(versions).toContain(`v${MODEL_VERSION}`);
});

describe.each(versions)('%s', (version) => {
  const folder = join(root, version);

  it.each(['cp-als', 'vest'])('a %s model predicts what it did when it was written', async (method) => {
    const model = await loadModel(join(folder, method));
    const rows = readFileSync(join(folder, `${method}.csv`), 'utf8')
      .trim()
      .split('\n')
      .slice(1)
      .map((line) => line.split(','));
    const predictions = model.predict(rows.map(([station, day, hour]) => ({ station, day, hour })));
    expect(rows.length).toBeGreaterThan(20);
    rows.forEach((row, index) => expect(predictions[index]).toBeCloseTo(Number(row[3]), 4));
  });

  it("a machine's privacy ledger keeps its cap and its charge", async () => {
    const budget = await new FolderLedger(join(folder, 'budgets')).read('readings');
    expect(budget).toMatchObject({ cap: { epsilon: 4, privacyUnit: 'station' }, charges: [{ epsilon: 1 }] });
  });

  it("a coordinator takes up a cluster's jobs, data sets and ledgers", async () => {
    const cluster = await startCluster();
    onTestFinished(() => cluster.stop());
    await cluster.withNats(async (connection) => {
      const bucket = await new Kvm(connection).create('lacuna-records', { history: 1, allow_direct: false });
      const records = JSON.parse(readFileSync(join(folder, 'records.json'), 'utf8'));
      for (const [key, record] of Object.entries(records)) await bucket.put(key, JSON.stringify(record));
    });
    const { client, ready } = await cluster.coordinator();
    await ready();
    const { jobs } = await client.jobPage();
    const [finished, refused] = ['finished', 'refused'].map((name) => jobs.find((job) => job.name === name));
    expect(finished).toMatchObject({ state: 'succeeded', iteration: 3 });
    expect(await client.history(finished.id)).toHaveLength(3);
    expect(refused).toMatchObject({ state: 'failed', error: { kind: 'input' } });
    expect((await client.datasets()).map(({ name }) => name).sort()).toEqual(['patients', 'readings']);
    expect(await client.budget('patients')).toMatchObject({ cap: { epsilon: 4 }, charges: [{ epsilon: 1 }] });
  });
});
