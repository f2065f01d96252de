// The simple predictors that a model has to beat.
import type { Seen } from '../model.js';
import { Completer } from './completer.js';
import type { Factorization } from './factorization.js';

const SWEEPS = 12;
/** A bias is shrunk as if its label had this many more entries at the mean. */
const SHRINKAGE = 4;

export interface Baselines {
  /** In the user's units. A model of transformed values does not know it. */
  readonly mean?: number;
  readonly biases?: Completer;
}

function biasesAlone(
  { modes, valueName, reading, range }: Factorization,
  mean: number,
  biases: readonly Float32Array[],
): Completer {
  const empty = new Float32Array();
  const parts = { factors: modes.map(() => empty), ranks: modes.map(() => 0), weights: empty };
  return new Completer({ modes, valueName, reading, range, mean, biases, ...parts });
}

export const meanOf = (values: Float32Array): number => values.reduce((sum, value) => sum + value, 0) / values.length;

/** Ridge regression on the labels, one mode at a time. */
function fitBiases({ factorization, transform }: Completer, seen: Seen): Completer {
  const values = seen.values.map(transform.apply);
  const mean = meanOf(values);
  const residuals = values.map((value) => value - mean);
  const biases = factorization.modes.map(({ labels }) => new Float32Array(labels.length));
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    seen.rows.forEach((rows, mode) => {
      const bias = biases[mode];
      const [sums, counts] = [new Float64Array(bias.length), new Float64Array(bias.length)];
      for (let entry = 0; entry < rows.length; entry++) {
        if (rows[entry] < 0) continue;
        sums[rows[entry]] += residuals[entry] += bias[rows[entry]];
        counts[rows[entry]]++;
      }
      bias.set(sums.map((sum, row) => sum / (counts[row] + SHRINKAGE)));
      for (let entry = 0; entry < rows.length; entry++) if (rows[entry] >= 0) residuals[entry] -= bias[rows[entry]];
    });
  }
  return biasesAlone(factorization, mean, biases);
}

/** Fitted to the training entries where they are at hand. Otherwise they are the model's own mean and biases. */
export function baselinesOf(completer: Completer, seen: Seen | undefined): Baselines {
  if (seen?.values.length) return { mean: meanOf(seen.values), biases: fitBiases(completer, seen) };
  const { mean, dataMean = mean, biases, reading } = completer.factorization;
  return {
    mean: reading?.transform ? undefined : dataMean,
    biases: biases && biasesAlone(completer.factorization, mean, biases),
  };
}
