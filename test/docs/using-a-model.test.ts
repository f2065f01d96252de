import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../src/package-root.js';
import { publicData, temporaryFolder } from '../support/files.js';
import { startProcess } from '../support/processes.mjs';

const cwd = temporaryFolder();
const page = readFileSync(join(packageRoot, 'docs/using-a-model.md'), 'utf8');
const contentOf = (file) => readFileSync(join(cwd, file), 'latin1');
writeFileSync(join(cwd, 'lacuna'), `#!/bin/sh\nexec "${process.execPath}" "${packageRoot}/dist/cli/main.js" "$@"\n`, {
  mode: 0o755,
});

/** Runs the commands under a heading as they are printed, and returns their output. */
async function runExample(heading, path, model) {
  symlinkSync(path, join(cwd, basename(path)));
  const section = page.split(`### ${heading}\n`)[1].split('\n#')[0];
  const script = [...section.matchAll(/```sh\n(.*?)```/gs)].map(([, commands]) => commands).join('');
  const running = startProcess(['sh', '-ec', script], { cwd, env: { PATH: `${cwd}:${process.env.PATH}` } });
  expect(await running.ended, running.stderr).toBe(0);
  const { testRmse, testRmseOfMean } = JSON.parse(contentOf(`${model}/model.json`)).metrics;
  expect(testRmse).toBeLessThan(testRmseOfMean);
  return running.stdout;
}

const SLOW = { timeout: 400_000 };

test('flight delays', SLOW, async () => {
  const path = join(createRequire(import.meta.url).resolve('vega-datasets'), '../../data/flights-3m.parquet');
  const output = await runExample('Flight delays', path, 'flights');
  expect(output).toMatch(/^origin,destination,date:month,prediction\n(SFO,JFK,\d+,-?[\d.]+\n){7}$/m);
});

test('air quality', SLOW, async (context) => {
  await runExample('Air quality', publicData(context, 'sparse/beijing-air.csv.gz'), 'air');
  expect(contentOf('dongsi.parquet')).toMatch(/^PAR1/);
  expect(contentOf('air.html')).toContain('Strongest components along hour');
});

test('film ratings', SLOW, async (context) => {
  const output = await runExample(
    'Film ratings',
    publicData(context, 'sparse/movielens-small-ratings.csv.gz'),
    'films',
  );
  expect(Math.abs(/^coverage +([\d.]+)/m.exec(output)[1] - 0.9)).toBeLessThan(0.03);
  expect(output).toMatch(/^movieId,similarity\n(\d+,0\.\d+\n){5}/m);
  // Ada has rated these two, so they are not recommended to her.
  expect(output).toMatch(/movieId,prediction\n((?!260,|1196,)\d+,[\d.]+\n){5}$/);
});
