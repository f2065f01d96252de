import { join } from 'node:path';
import { expect } from 'vitest';
import { temporaryFolder } from '../../../support/files.js';
import { fitLocally } from '../../../support/local.js';
import { expectClose } from '../../../support/matrices.js';
import { writeNpz } from '../../../support/numpy.js';

/** A function that saves arrays as a new archive and returns its path. */
export function archiver() {
  const folder = temporaryFolder();
  let files = 0;
  return (arrays) => writeNpz(join(folder, `${files++}.npz`), arrays);
}

export function expectFalling(values, slack = 1e-10) {
  expect(values.length).toBeGreaterThan(2);
  expect(values.filter((value, at) => at > 0 && value > values[at - 1] + slack * Math.abs(value))).toEqual([]);
}

/** The three shards also lose their memos at every step. */
export async function expectSameOnShards(method, path, options, tolerance = 1e-8) {
  const one = await fitLocally(method, path, { ...options, shards: 1 });
  const three = await fitLocally(method, path, { ...options, shards: 3 }, { forgetful: true });
  for (const [name, array] of Object.entries(one.arrays)) expectClose(three.arrays[name], array, tolerance);
}
