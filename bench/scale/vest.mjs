import { lacuna } from '../speed/programs.mjs';
import { workload } from '../workloads.mjs';
import { printTable } from './figures.mjs';
import { treeCpuSeconds } from './usage.mjs';

/** VEST to its own end, on a tensor of the size of its paper's MovieLens and at that paper's ranks. */
export async function vest() {
  const data = workload('w3');
  const before = treeCpuSeconds();
  const fit = await lacuna(data, ['--method', 'vest', '--rank', '6,6,2,2', '--test', data.test]);
  printTable([
    {
      iterations: fit.iterations,
      'CPU seconds': treeCpuSeconds() - before,
      'wall seconds': fit.seconds,
      'peak MB': fit.megabytes,
      sparsity: fit.sparsity,
      'training RMSE': fit.trainRmse,
      'held-out RMSE': fit.testRmse,
    },
  ]);
}
