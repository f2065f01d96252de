// Data large enough for many partitions and for split rows.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { cpAls } from '../../../../src/methods/completion/cp-als.js';
import { strataOf } from '../../../../src/methods/completion/cp-sgd.js';
import { loadMethod } from '../../../../src/methods/registry.js';
import { temporaryFolder } from '../../../support/files.js';
import { fitLocally, localJob } from '../../../support/local.js';
import { fingerprint } from '../../../support/models.js';
import { planted } from '../../../support/planted.js';

const data = planted(join(temporaryFolder(), 'short'), {
  shape: [500, 300, 2],
  rank: 2,
  entries: 80_000,
  held: 2000,
  noise: 0.1,
  cp: true,
});

/** cp-ccd asks for partitions that are larger than this data. */
const finelyCut = async (name) => ({ ...(await loadMethod(name)), ...(name === 'cp-ccd' && { load: cpAls.load }) });

it.each(['cp-als', 'cp-ccd', 'tucker-als', 'vest'])('%s fits rows that are split', async (name) => {
  const method = await finelyCut(name);
  const { job } = await localJob(method, data.train);
  expect(job.partitions('rows-2').filter(({ split }) => split).length).toBeGreaterThan(2);
  const { metrics } = await fitLocally(method, data.train, { rank: 2, maxIterations: 40 }, { test: data.test });
  expect(metrics.testRmse).toBeLessThan(0.11);
});

it('cp-ccd gives the same bytes when its workers keep losing their residuals', async () => {
  const method = await finelyCut('cp-ccd');
  const fit = (forgetful) => fitLocally(method, data.train, { rank: 2, maxIterations: 11 }, { forgetful });
  expect(fingerprint(await fit(true))).toEqual(fingerprint(await fit(false)));
});

it('the cells of a stratum share no rows, and every cell is in one stratum', async () => {
  const { job } = await localJob(await loadMethod('cp-sgd'), data.train);
  const cells = job.partitions('grid');
  const strata = strataOf(cells);
  expect(strata.length).toBeLessThan(cells.length);
  expect(strata.flat().toSorted((a, b) => a - b)).toEqual([...cells.keys()]);
  for (const stratum of strata) {
    for (const mode of [0, 1, 2]) {
      const ranges = stratum.map((cell) => cells[cell].ranges[mode]).toSorted((a, b) => a[0] - b[0]);
      ranges.slice(1).forEach(([first], earlier) => expect(first).toBeGreaterThanOrEqual(ranges[earlier][1]));
    }
  }
});

it('rows that are split have the same classical CP as whole ones', async () => {
  const options = { rank: 2, missing: 'zero', maxIterations: 4, tolerance: 0 };
  const whole = { ...cpAls, load: (await loadMethod('cp-ccd')).load };
  const [split, unsplit] = await Promise.all([cpAls, whole].map((method) => fitLocally(method, data.train, options)));
  expect(split.metrics.trainRmse).toBeCloseTo(unsplit.metrics.trainRmse, 6);
});
