import {
  createWriteStream,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { pack } from 'tar-stream';
import { expect, test } from 'vitest';
import { localFile } from '../../../cli/client/local-files.js';
import { unpack } from '../../../coordinator/storage/tree.js';
import { InputError } from '../../../src/errors.js';
import { temporaryFolder } from '../../support/files.js';

const folder = temporaryFolder();

async function unpacked(content) {
  const place = mkdtempSync(join(folder, 'case-'));
  await pipeline(content, createWriteStream(join(place, 'a.tar')));
  await unpack(join(place, 'a.tar'), join(place, 'out'), 'a.tar');
  return join(place, 'out');
}

test('a folder, or the matches of a pattern, arrive with their paths', async () => {
  mkdirSync(join(folder, 'parts/year=2024'), { recursive: true });
  writeFileSync(join(folder, 'parts/year=2024/é 1.csv'), 'x'.repeat(200_000));
  writeFileSync(join(folder, 'parts/notes.txt'), '');
  const whole = await unpacked((await localFile(join(folder, 'parts'))).open());
  expect(readFileSync(join(whole, 'year=2024/é 1.csv'), 'utf8')).toHaveLength(200_000);
  expect(readdirSync(whole).sort()).toEqual(['notes.txt', 'year=2024']);
  const matches = await unpacked((await localFile(join(folder, 'parts/*/*.csv'))).open());
  expect(readdirSync(matches, { recursive: true })).toEqual(['year=2024', 'year=2024/é 1.csv']);
});

test.each([
  { name: '../../escaped' },
  { name: join(folder, 'escaped') },
  { name: 'link', type: 'symlink', linkname: folder },
  { name: 'link', type: 'link', linkname: '../a.tar' },
])('an archive with %j is refused', async (header) => {
  const archive = pack();
  archive.entry(header, '');
  archive.finalize();
  await expect(unpacked(archive)).rejects.toThrow(InputError);
  expect(existsSync(join(folder, 'escaped'))).toBe(false);
});

test('a file that is no archive is refused', async () => {
  await expect(unpacked(['a,b,c\n'.repeat(200)])).rejects.toThrow(/a.tar is not a whole tar archive/);
});
