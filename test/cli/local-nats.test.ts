import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { storageLimit } from '../../cli/cluster/local-nats.js';
import { temporaryFolder } from '../support/files.js';

const store = temporaryFolder();

test("the local server's limit leaves room beyond what it has stored", async () => {
  const empty = await storageLimit(store);
  // A sparse file, so large that other writers on the disk do not count.
  writeFileSync(join(store, 'block'), '');
  truncateSync(join(store, 'block'), 2 ** 39);
  expect(((await storageLimit(store)) - empty) / 2 ** 39).toBeCloseTo(1, 1);
});
