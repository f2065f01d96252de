import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { packageRoot } from '../../src/package-root.js';

const stats = (input, ...args) =>
  spawnSync(process.execPath, [join(packageRoot, 'dist/cli/main.js'), 'stats', '-', ...args], {
    input,
    encoding: 'utf8',
  });

const TABLE = 'user,item,rating\nann,tea,1\nann,jam,2\nann,jam,4\nbo,tea,5\n';

test('stats describes a gzipped table on standard input', () => {
  const report = JSON.parse(stats(gzipSync(TABLE), '--json', '--rank', '3').stdout);
  expect(report).toMatchObject({
    shape: [2, 2],
    entries: 3,
    density: 0.75,
    repeats: 1,
    values: { mean: 3, min: 1, max: 5 },
  });
  expect(report.modes[0]).toMatchObject({ name: 'user', maxEntries: 2, heaviestLabel: 'ann' });
  // In each of two modes: three indices, three values, three starts and two ends of training.
  expect(report.memory.blocks).toBe(2 * 4 * 11);
  expect(report.memory.total).toBeGreaterThan(report.memory.blocks);
});

test('stats prints a table for people', () => {
  expect(stats('1 1 2\n3 2 4\n').stdout).toMatch(
    /shape +3 × 2\nentries +2\ndensity +33.33%[^]*memory +about .* for cp-als[^]*mode2 +2/,
  );
});

test('stats names the line of bad input and exits with 2', () => {
  expect(stats('1 1 2\n3 2 x\n')).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining('standard input, line 2'),
  });
});
