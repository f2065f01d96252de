import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { cpAls } from '../../../src/methods/completion/cp-als.js';
import { runInThread } from '../../support/in-thread.js';
import { fitLocally } from '../../support/local.js';
import { fingerprint } from '../../support/models.js';
import { wideJob } from '../../support/wide-job.js';

const folder = mkdtempSync(join(tmpdir(), 'lacuna-test-'));
afterAll(() => rmSync(folder, { recursive: true }));

it("under the learnt penalty, peers exchange a factor's companion too, and the model is the same", async () => {
  const { input } = wideJob(folder);
  const options = { rank: 3, maxIterations: 4, tolerance: 0 };
  const settings = { workers: 4, feed: { keepPiecesFrom: 0 }, spec: { dataPlane: 'zeromq' } };
  const { model, events } = await runInThread(cpAls, input, options, settings);
  expect(fingerprint(model)).toEqual(fingerprint(await fitLocally(cpAls, input, options)));

  const [before, after] = events.filter(({ type }) => type === 'iteration').slice(-2);
  const factors = (field) => (after.traffic[field] - before.traffic[field]) / (4 * (options.rank + 1) * 8305);
  expect(factors('toWorkers')).toBeLessThan(0.5);
  // Three other workers need each row of the factors and of their mean squares.
  expect(factors('betweenWorkers')).toBeCloseTo(2 * 3, 0);
});
