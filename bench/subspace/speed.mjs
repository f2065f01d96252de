import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { availableKernelSets, useKernelSet } from '../../dist/src/kernels/kernel-set.js';
import { createJob } from '../../dist/src/methods/job.js';
import { loadMethod } from '../../dist/src/methods/registry.js';
import { argsOf, createShard } from '../../dist/src/methods/round.js';
import { train } from '../../dist/src/methods/train.js';
import { sliceBatch } from '../../dist/src/samples/index.js';
import { archive, fit, publicData, range, readAll, report, support } from '../decompositions/support.mjs';

const SWEEPS = 3;

/** Runs steps with none of the copying and checking that the tests' executor does. */
function plainExecutor(blocks) {
  const shards = blocks.map(createShard);
  return {
    execute: async (step, round, receive) =>
      shards.forEach((shard, at) => receive(step.run(shard, round.factors, argsOf(round, at)), at)),
  };
}

// Both sides start from the images in memory, and the best of the runs counts.
export async function numpy(runs) {
  if (!process.env.PYTHON) throw new Error('set PYTHON to an interpreter that has NumPy');
  const [source, method] = [publicData('orl-faces-112x92.npz'), await loadMethod('mpca')];
  const { job, groups } = await support.localJob(method, archive({ x: (await readAll(source)).x }), {
    maxIterations: SWEEPS,
    tolerance: 0,
  });
  for (const threads of [1, 2]) {
    useKernelSet(availableKernelSets()[0], threads);
    const ours = { wall: Infinity, processor: Infinity };
    for (let run = 0; run < runs; run++) {
      const [began, used] = [performance.now(), process.cpuUsage()];
      const { metrics } = await train(
        method,
        createJob(plainExecutor(groups.get('samples')), job.options, job.data, () => {}),
      );
      const { user, system } = process.cpuUsage(used);
      ours.wall = Math.min(ours.wall, (performance.now() - began) / 1000);
      ours.processor = Math.min(ours.processor, (user + system) / 1e6);
      ours.relativeError = metrics.relativeError;
    }
    const script = fileURLToPath(new URL('mpca.py', import.meta.url));
    const peer = JSON.parse(
      execFileSync(process.env.PYTHON, [script, source, SWEEPS, runs], {
        env: { ...process.env, OPENBLAS_NUM_THREADS: threads },
      }),
    );
    if (Math.abs(peer.relativeError - ours.relativeError) > 1e-9) throw new Error('the two models differ');
    report(`mpca, ${threads} threads, seconds`, {
      ours: ours.wall,
      NumPy: peer.wall,
      'ours (processor)': ours.processor,
      'NumPy (processor)': peer.processor,
    });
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
