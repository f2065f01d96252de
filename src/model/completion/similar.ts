import { InputError } from '../../errors.js';
import { dot, matrix, timesVector } from '../../linalg/index.js';
import type { Rows } from '../model.js';
import type { SimilarRequest } from '../requests.js';
import { Top } from '../top.js';
import type { Completer } from './completer.js';
import { predictionMetric } from './moments.js';

/** Two labels are alike when, biases aside, they make predictions that rise and fall together: the cosine of those. */
export function similar(completer: Completer, { to, top: count, minCount }: SimilarRequest): Rows {
  const given = Object.entries(to);
  if (given.length !== 1) throw new InputError(`--to takes one label, as in --to ${completer.modeNames[0]}=LABEL`);
  const [[name, label]] = given;
  const mode = completer.modeNamed(name);
  const own = completer.rowOf(mode, label);
  if (own < 0) throw new InputError(completer.unknownLabel(mode, label));

  const { factorization } = completer;
  const { labels, counts } = factorization.modes[mode];
  const [rank, factor] = [factorization.ranks[mode], factorization.factors[mode]];
  const metric = matrix(rank, rank, predictionMetric(factorization, mode));
  const target = Float64Array.from(factor.subarray(own * rank, (own + 1) * rank));
  const pull = timesVector(metric, target);
  const ownSquare = dot(pull, target);
  if (!(ownSquare > 0)) {
    throw new InputError(`the model knows no more of ${name} ${label} than its bias, so nothing is similar to it`);
  }

  const top = new Top<number>(count);
  for (let row = 0, start = 0; row < labels.length; row++, start += rank) {
    if (row === own || counts[row] < minCount) continue;
    let [cross, square] = [0, 0];
    for (let first = 0; first < rank; first++) {
      let below = 0;
      for (let second = 0; second < first; second++)
        below += metric.values[first * rank + second] * factor[start + second];
      square += factor[start + first] * (2 * below + metric.values[first * (rank + 1)] * factor[start + first]);
      cross += pull[first] * factor[start + first];
    }
    if (square > 0) top.offer(cross / Math.sqrt(square * ownSquare), row);
  }
  const best = top.best();
  return {
    header: [completer.modeNames[mode], 'similarity'],
    columns: [best.map(({ item }) => String(labels[item])), Float32Array.from(best, ({ score }) => score)],
  };
}
