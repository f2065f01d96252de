import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../src/package-root.js';
import { Random } from '../../src/random.js';
import { temporaryFolder } from '../support/files.js';
import { fitLocally } from '../support/local.js';
import { expectClose } from '../support/matrices.js';
import { writeNpz } from '../support/numpy.js';
import { plantedClasses } from '../support/samples.js';

const folder = temporaryFolder();

test("the guide's method runs as printed, on one shard or three", async () => {
  const [, code] = /```ts\n(.*?)```/s.exec(readFileSync(join(packageRoot, 'docs/adding-a-method.md'), 'utf8'));
  const located = code
    .replace(/from '(\..*)\.js'/g, (_, path) => `from '${join(packageRoot, 'src/methods/family', path)}.ts'`)
    .replace("from 'zod'", `from '${import.meta.resolve('zod')}'`);
  writeFileSync(join(folder, 'method.ts'), located);
  const { nearestMean } = await import(join(folder, 'method.ts'));
  const path = writeNpz(join(folder, 'classes.npz'), plantedClasses(new Random(1), 30, [6, 5], 3, 2));
  const [one, three] = await Promise.all(
    [1, 3].map((shards) => fitLocally(nearestMean, path, { shards }, { test: path })),
  );
  expect(one.metrics.testAccuracy).toBe(1);
  expectClose(three.arrays.means, one.arrays.means);
});
