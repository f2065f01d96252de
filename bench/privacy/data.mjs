// The data of the privacy benchmarks, each as { train, test, reading, options }.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { Random } from '../../dist/src/random.js';
import { writePlantedUsers } from '../../test/support/planted-users.mjs';

/** Users × 300 items × 10 contexts of rank 4: 40 cells a user, noise of 0.1, and a tenth held out. */
export function planted(folder, users) {
  const shape = [users, 300, 10];
  return {
    ...writePlantedUsers(folder, new Random(20_251), { shape }),
    reading: { modes: ['user', 'item', 'context'], shape },
    options: { valueRange: [-5, 5] },
  };
}

/** `ratings` is the ratings.csv of MovieLens ml-latest-small, which may be gzipped. Its labels are taken as public. */
export function movieLens(folder, ratings) {
  const bytes = readFileSync(ratings);
  const [, ...rows] = (ratings.endsWith('.gz') ? gunzipSync(bytes) : bytes).toString().trim().split(/\r?\n/);
  const random = new Random(1);
  const parts = { train: [], test: [] };
  for (const row of rows) parts[random.uniform() < 0.1 ? 'test' : 'train'].push(row);
  const write = (name, lines) => {
    writeFileSync(join(folder, name), `${lines.join('\n')}\n`);
    return join(folder, name);
  };
  const header = 'user,movie,rating,time';
  const movies = write('movies.txt', [...new Set(rows.map((row) => row.split(',')[1]))]);
  return {
    train: write('train.csv', [header, ...parts.train]),
    test: write('test.csv', [header, ...parts.test]),
    users: write('users.txt', [...new Set(rows.map((row) => row.split(',')[0]))]),
    reading: { modes: ['user', 'movie'], value: 'rating' },
    options: { valueRange: [0.5, 5], labels: { movie: movies } },
  };
}

export const median = (values) => values.toSorted((first, second) => first - second)[values.length >> 1];
