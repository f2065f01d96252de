// The processor time of a private iteration, as a ratio to a plain one at the same rank on the same data, on one
// thread. The plain fit has a fixed penalty, which makes its iterations as cheap as they get.
//
//   node bench/privacy/speed.mjs [--movielens ratings.csv] [--data FILE.tns --shape 20000,10000,100] [--only PATTERN]
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { fitEmbedded } from '../../dist/cli/embedded.js';
import { median, movieLens, planted } from './data.mjs';

const text = { type: 'string', default: '' };
const { values: flags } = parseArgs({ options: { movielens: text, data: text, shape: text, only: text } });

const ITERATIONS = 12;
const WARM_UP = 3;
const PLAIN = { 'dp-cp': 'cp-als', 'dp-tucker': 'tucker-als' };

const givenData = () => ({
  train: flags.data,
  reading: { shape: flags.shape.split(',').map(Number) },
  options: { valueRange: [-5, 5] },
});

const STUDIES = [
  [
    'planted, 50,000 users',
    (folder) => planted(folder, 50_000),
    [
      ['dp-cp', 6],
      ['dp-cp', 16],
      ['dp-tucker', 5],
    ],
  ],
  [
    'MovieLens',
    (folder) => flags.movielens && movieLens(folder, flags.movielens),
    [
      ['dp-cp', 4],
      ['dp-cp', 10],
    ],
  ],
  [
    'the given data',
    () => flags.data && givenData(),
    [
      ['dp-cp', 10],
      ['dp-tucker', 5],
    ],
  ],
];

/** Of the whole process, so that other programs on the machine do not count. */
async function millisecondsPerIteration({ train, reading }, method, options) {
  const clock = [];
  const onEvent = ({ type }) => {
    const { user, system } = process.cpuUsage();
    if (type === 'iteration') clock.push((user + system) / 1000);
  };
  const spec = {
    method,
    options: { ...options, maxIterations: ITERATIONS, tolerance: 0 },
    input: { path: train, ...reading },
  };
  await fitEmbedded(spec, { threads: 1, onEvent });
  return median(clock.slice(WARM_UP).map((time, index) => time - clock[WARM_UP + index - 1]));
}

const folder = mkdtempSync(join(tmpdir(), 'lacuna-bench-'));
try {
  for (const [name, make, fits] of STUDIES) {
    const data = new RegExp(flags.only).test(name) && make(folder);
    for (const [method, rank] of data ? fits : []) {
      const plain = await millisecondsPerIteration(data, PLAIN[method], { rank, lambda: 0.1 });
      const options = { ...data.options, rank, epsilon: 4, delta: 1e-5, privacyUnit: '1' };
      const noisy = await millisecondsPerIteration(data, method, options);
      console.log(
        `${name}, ${method} at rank ${rank}: ${noisy.toFixed(1)} ms against ${plain.toFixed(1)} ms, ${(noisy / plain).toFixed(2)} times`,
      );
    }
  }
} finally {
  rmSync(folder, { recursive: true });
}
