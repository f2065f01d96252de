import { fileURLToPath } from 'node:url';
import { availableKernelSets, useKernelSet } from '../../dist/src/kernels/kernel-set.js';
import { createJob } from '../../dist/src/methods/job.js';
import { loadMethod } from '../../dist/src/methods/registry.js';
import { argsOf, createShard } from '../../dist/src/methods/round.js';
import { train } from '../../dist/src/methods/train.js';
import { sliceBatch } from '../../dist/src/samples/index.js';
import { archive, fit, publicData, range, readAll, report, support } from '../decompositions/support.mjs';
import { timed, timedFit } from './support.mjs';

const SWEEPS = 3;
/** In each turn, so that both sides are warm. */
const FITS = 3;

/** Runs steps with none of the copying and checking that the tests' executor does. */
function plainExecutor(blocks) {
  const shards = blocks.map(createShard);
  return {
    execute: async (step, round, receive) =>
      shards.forEach((shard, at) => receive(step.run(shard, round.factors, argsOf(round, at)), at)),
  };
}

const peerScript = fileURLToPath(new URL('mpca.py', import.meta.url));

async function timeInMemory(method, { job, groups }) {
  const began = performance.now();
  const { metrics } = await train(
    method,
    createJob(plainExecutor(groups.get('samples')), job.options, job.data, () => {}),
  );
  return { ...metrics, seconds: (performance.now() - began) / 1000 };
}

// The two sides take turns, and the best time of each counts. A fit starts from the images in memory; a command also
// starts its runtime and reads the file.
export async function numpy(runs) {
  if (!process.env.PYTHON) throw new Error('set PYTHON to an interpreter that has NumPy');
  const method = await loadMethod('mpca');
  const path = archive({ x: (await readAll(publicData('orl-faces-112x92.npz'))).x });
  const loaded = await support.localJob(method, path, { maxIterations: SWEEPS, tolerance: 0 });
  for (const threads of [1, 2]) {
    useKernelSet(availableKernelSets()[0], threads);
    const peer = (fits) =>
      timed(process.env.PYTHON, [peerScript, path, SWEEPS, fits], { OPENBLAS_NUM_THREADS: threads });
    const flags = `--method mpca --max-iterations ${SWEEPS} --tolerance 0 --workers 1 --threads ${threads}`;
    const best = {};
    const record = (name, seconds) => (best[name] = Math.min(best[name] ?? Infinity, seconds));
    for (let run = 0; run < runs; run++) {
      const theirs = peer(FITS);
      record('NumPy fit', theirs.wall);
      record('NumPy sweep', theirs.sweep);
      for (let at = 0; at < FITS; at++) {
        const ours = await timeInMemory(method, loaded);
        if (Math.abs(theirs.relativeError - ours.relativeError) > 1e-9) throw new Error('the two models differ');
        record('our fit', ours.seconds);
      }
      record('NumPy command', peer(1).seconds);
      const { seconds, history } = timedFit(path, flags);
      record('our command', seconds);
      for (const sweep of history) record('our sweep, in the command', sweep.seconds);
    }
    report(`mpca, ${threads} threads, seconds`, best);
  }
  useKernelSet(availableKernelSets()[0]);
}

const SHORT = { maxIterations: 3, tolerance: 0 };
const SCALED = {
  mpca: SHORT,
  'mpca-lda': {},
  'b-lda-mpca': { maxIterations: 3 },
  umpca: { rank: 3, tolerance: 0 },
  'r-umlda': { rank: 3, tolerance: 0 },
  prota: SHORT,
  tfnn: { maxIterations: 1, batch: 100 },
  ctfnn: { maxIterations: 1, batch: 100 },
  'tensor-subspace': {},
  'nd-dct': {},
  'directional-distribution': {},
};

export async function scaling(_, methods = Object.keys(SCALED)) {
  const { x, labels } = await readAll(publicData('mnist-10k.npz'));
  const [small, large] = [1000, 10_000].map((count) =>
    archive({ x: sliceBatch(x, 0, count), y: labels.subarray(0, count) }),
  );
  for (const name of methods) {
    const seconds = [];
    // The first run warms the compiler.
    for (const run of range(3)) seconds.push((await fit(name, run < 3 ? small : large, SCALED[name])).seconds);
    report(`${name}, processor seconds`, {
      '1,000 digits': seconds[1],
      '10,000': seconds[2],
      ratio: seconds[2] / seconds[1],
    });
  }
}
