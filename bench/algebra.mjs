// Dense algebra beside NumPy's, on one thread. PYTHON names an interpreter that has NumPy.
//
//   node bench/algebra.mjs
import { execFileSync } from 'node:child_process';
import * as la from '../dist/src/linalg/index.js';
import { Random } from '../dist/src/random.js';

const SECONDS_EACH = 0.25;

const OPERATIONS = {
  product: { ours: (a) => la.multiply(a, a), numpy: 'a @ a' },
  qr: { ours: la.qr, numpy: 'np.linalg.qr(a)' },
  svd: { ours: la.svd, numpy: 'np.linalg.svd(a, full_matrices=False)' },
  eigenvectors: { ours: (_, square) => la.symmetricEigen(square), numpy: 'np.linalg.eigh(square)' },
  '10 eigenvectors': { ours: (_, square) => la.symmetricEigen(square, 10), numpy: 'np.linalg.eigh(square)' },
  cholesky: { ours: (_, square) => la.cholesky(square), numpy: 'np.linalg.cholesky(square)' },
};

const CASES = [
  ...Object.keys(OPERATIONS).flatMap((name) => [30, 112, 500].map((size) => [name, size, size])),
  ['qr', 5000, 50],
  ['svd', 5000, 50],
];

/** The least time of several calls. */
function ours([name, rows, columns]) {
  const random = new Random(1);
  const a = la.matrixOf(rows, columns, () => random.normal());
  const square = la.gram(a);
  let least = Infinity;
  for (let calls = 0, end = performance.now() + 1000 * SECONDS_EACH; calls < 3 || performance.now() < end; calls++) {
    const began = performance.now();
    OPERATIONS[name].ours(a, square);
    least = Math.min(least, performance.now() - began);
  }
  return least;
}

const script = `
import json, sys, time, timeit, numpy as np
for statement, rows, columns in json.loads(sys.argv[1]):
    a = np.random.default_rng(1).normal(size=(rows, columns))
    square = a.T @ a
    timer, times, end = timeit.Timer(statement, globals=globals()), [], time.time() + ${SECONDS_EACH}
    while len(times) < 3 or time.time() < end: times.append(timer.timeit(1))
    print(1000 * min(times))
`;
const statements = JSON.stringify(CASES.map(([name, ...shape]) => [OPERATIONS[name].numpy, ...shape]));
const env = { ...process.env, OPENBLAS_NUM_THREADS: '1' };
const theirs = execFileSync(process.env.PYTHON ?? 'python3', ['-c', script, statements], { env, encoding: 'utf8' })
  .split('\n')
  .map(Number);

CASES.forEach((one, at) => {
  const [[name, rows, columns], time] = [one, ours(one)];
  console.log(
    `${name}, ${rows} × ${columns}: ${time.toPrecision(3)} ms, ${(time / theirs[at]).toFixed(2)} × NumPy's ${theirs[at].toPrecision(3)}`,
  );
});
