import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { packageRoot } from '../../src/package-root.js';

/** A folder that is removed after the suite. Call it at the top of a file or of a `describe`. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'lacuna-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The path of a public data set that we do not ship. Skips the test, saying why, where it is absent. */
export function publicData(context, name) {
  const path = join(process.env.LACUNA_TEST_DATA ?? join(packageRoot, '../shared/data'), name);
  if (!existsSync(path)) context.skip(`${name} is not here; set LACUNA_TEST_DATA to the folder of test data`);
  return path;
}
