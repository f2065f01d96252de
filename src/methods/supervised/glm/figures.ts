// How well a CP model fits, and at what price in parameters.
import { selectColumns } from '../../../linalg/matrix.js';
import { sum } from '../../../linalg/vector.js';
import type { Metrics } from '../../../model/model.js';
import type { Blocks } from '../forms.js';
import type { SampleJob } from '../jobs.js';
import { lossAt, type Problem } from '../relaxation/problem.js';
import type { Predictor } from '../relaxation/steps.js';
import { range } from '../search.js';
import { meanOf } from '../statistics.js';

/** The entries of the factors that are not zero, less those that only fix the components' scales and, in a matrix, basis. */
export function freeParameters(factors: Blocks): number {
  const sizes = range(factors[0].columns)
    .map((at) => factors.map((factor) => selectColumns(factor, [at]).values.filter((entry) => entry !== 0).length))
    .filter((counts) => !counts.includes(0));
  const rank = sizes.length;
  return Math.max(rank, sum(sizes.flat()) - (factors.length === 2 ? rank * rank : rank * (factors.length - 1)));
}

/** The loss, the count of parameters, and a `bic` where there are more samples than parameters. */
export async function figuresOf(
  job: SampleJob,
  problems: readonly Problem[],
  machines: readonly Predictor[],
): Promise<Metrics> {
  const { count, y } = job.data;
  let loss = 0;
  for (const [at, machine] of machines.entries()) loss += await lossAt(job, problems[at], machine);
  const parameters = sum(machines.map(({ terms, effects }) => freeParameters(terms[0]) + effects.length - 1));
  const spare = count - parameters / machines.length - 1;
  const isNormal = problems[0].scoring.loss.name === 'normal';
  // The variance is the unbiased one, so that a fit gains nothing by merely nearing an interpolation.
  const least = 1e-20 * (meanOf(y.map((value) => value * value)) || 1);
  const deviance = isNormal ? count * Math.log(Math.max((2 * loss) / spare, least)) : 2 * loss;
  return {
    ...(isNormal ? { trainRmse: Math.sqrt((2 * loss) / count) } : { loss: loss / count }),
    parameterCount: parameters,
    ...(spare > 0 && { bic: deviance + parameters * Math.log(count) }),
  };
}
