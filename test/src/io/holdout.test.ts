import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scoredOn } from '../../../src/io/holdout.js';
import { temporaryFolder } from '../../support/files.js';

const folder = temporaryFolder();

test('a holdout is refused for data that cannot be read twice', () => {
  const pipe = join(folder, 'pipe');
  execFileSync('mkfifo', [pipe]);
  for (const path of ['-', '/dev/stdin', pipe]) {
    expect(() => scoredOn('completion', { path, holdout: 0.1 }, undefined)).toThrow('reads the data twice');
  }
  expect(scoredOn('completion', { path: folder, holdout: 0.1 }, undefined)).toMatchObject({ heldOut: true });
});
