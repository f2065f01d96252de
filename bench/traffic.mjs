// Held-out RMSE on the Hangzhou metro and Birmingham parking splits of Xinyu Chen's transdim, beside the best figure
// published there. One set of options for each data set is chosen on a fifth of the training files alone.
// Usage: node bench/traffic.mjs FOLDER_OF_SPLITS [hangzhou-metro birmingham-parking]
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { Random } from '../dist/src/random.js';
import { lacuna } from './speed/programs.mjs';

const PUBLISHED = {
  'hangzhou-metro': { rm40: 31.8102, rm60: 34.8941, nm40: 40.4924 },
  'birmingham-parking': { rm40: 25.2056, rm60: 29.7391, nm40: 103.055 },
};
const CANDIDATES = [20, 40].flatMap((rank) =>
  [[], ['--transform', 'sqrt']].flatMap((transform) =>
    [[], ['--smooth', '2,3']].map((smooth) => ['--method', 'cp-als', '--rank', rank, ...transform, ...smooth]),
  ),
);

const [splits, ...names] = process.argv.slice(2);
const folder = mkdtempSync(join(tmpdir(), 'lacuna-bench-'));
const rmseOf = async (data, flags) => (await lacuna(data, [...flags, '--test', data.test])).testRmse;

/** Hides entries the way the split itself does: one by one, or in `nm` a place's whole day at a time. */
function innerSplit(path, split) {
  const lines = gunzipSync(readFileSync(path)).toString().trim().split('\n');
  const isHeld = (line) => new Random(...line.split(' ', split.startsWith('nm') ? 2 : 3).map(Number)).uniform() < 0.2;
  const [train, test] = [false, true].map((held) => {
    const part = join(folder, `${split}-${held}.tns`);
    writeFileSync(part, lines.filter((line) => isHeld(line) === held).join('\n'));
    return part;
  });
  return { train, test };
}

try {
  for (const name of names.length > 0 ? names : Object.keys(PUBLISHED)) {
    const cases = Object.entries(PUBLISHED[name]).map(([split, published]) => {
      const [train, test] = ['train', 'test'].map((part) => join(splits, `${name}-${split}-${part}.tns.gz`));
      return { split, published, train, test, inner: innerSplit(train, split) };
    });
    const trials = [];
    for (const flags of CANDIDATES) {
      const rmses = [];
      for (const { inner } of cases) rmses.push(await rmseOf(inner, flags));
      console.error(`${name} ${flags.join(' ')}: ${rmses.map((rmse) => rmse.toFixed(2)).join(' ')}`);
      trials.push({ flags, product: rmses.reduce((a, b) => a * b) });
    }
    const [{ flags }] = trials.sort((a, b) => a.product - b.product);
    for (const data of cases) {
      const rmse = await rmseOf(data, flags);
      console.log(
        `| ${name} ${data.split} | ${flags.join(' ')} | ${rmse.toFixed(2)} | ${data.published} | ${rmse <= data.published ? 'won' : 'lost'} |`,
      );
    }
  }
} finally {
  rmSync(folder, { recursive: true });
}
