// A factorization as one plain CP or Tucker tensor. The mean and biases become further components, since other tools
// have no place for them.
import { stridesOf } from '../../tensor/dense.js';
import { firstIndex, spanOf } from '../../tensor/entries.js';
import type { Decomposition, ModelArray } from '../model.js';
import type { Factorization } from './factorization.js';
import { averageRow } from './moments.js';

/** A mode of indices gets a row for every index, as other tools expect, unless it spans more than this. */
const MAX_SPAN = 10_000_000;

/** Gives each index without entries the row that predicts as an unseen label does. */
function withoutGaps(factorization: Factorization, position: number): Factorization {
  const { modes, factors, biases, ranks } = factorization;
  const [mode, rank] = [modes[position], ranks[position]];
  const [span, first] = [spanOf(mode), firstIndex(mode)];
  if (span === mode.labels.length || span > MAX_SPAN) return factorization;
  const [factor, bias, counts] = [new Float32Array(span * rank), new Float32Array(span), new Uint32Array(span)];
  const average = averageRow(factorization, position).factor;
  for (let row = 0; row < span && !biases; row++) factor.set(average, row * rank);
  (mode.labels as Float64Array).forEach((index, row) => {
    factor.set(factors[position].subarray(row * rank, (row + 1) * rank), (index - first) * rank);
    bias[index - first] = biases?.[position][row] ?? 0;
    counts[index - first] = mode.counts[row];
  });
  const labels = new Float64Array(span).map((_, row) => first + row);
  return {
    ...factorization,
    modes: modes.with(position, { ...mode, labels, counts }),
    factors: factors.with(position, factor),
    biases: biases?.with(position, bias),
  };
}

/** A factor with more columns, whose cells `extra` gives. */
function widen(
  { modes, factors, ranks }: Factorization,
  mode: number,
  count: number,
  extra: (row: number, column: number) => number,
): ModelArray {
  const [{ labels }, rank] = [modes[mode], ranks[mode]];
  const width = rank + count;
  const values = new Float64Array(labels.length * width).map((_, cell) => {
    const [row, column] = [Math.floor(cell / width), cell % width];
    return column < rank ? factors[mode][row * rank + column] : extra(row, column - rank);
  });
  return { shape: [labels.length, width], values, labels };
}

/** A component for the mean, and one for each mode's bias. */
function asCp(factorization: Factorization): Decomposition {
  const { modes, mean, biases, weights } = factorization;
  const added = biases ? [mean, ...modes.map(() => 1)] : mean === 0 ? [] : [mean];
  return {
    factors: modes.map((_, mode) =>
      widen(factorization, mode, added.length, (row, column) => (column === mode + 1 ? biases![mode][row] : 1)),
    ),
    weights: { shape: [weights!.length + added.length], values: Float64Array.of(...weights!, ...added) },
  };
}

/** Each factor gains a column of ones and a column of biases. */
function asTucker(factorization: Factorization): Decomposition {
  const { modes, mean, biases, ranks, core } = factorization;
  const added = biases ? 2 : Number(mean !== 0);
  const shape = ranks.map((rank) => rank + added);
  const strides = stridesOf(shape);
  const values = new Float64Array(strides[0] * shape[0]);
  core!.forEach((value, cell) => {
    let [place, rest] = [0, cell];
    for (let mode = ranks.length - 1; mode >= 0; mode--) {
      place += (rest % ranks[mode]) * strides[mode];
      rest = Math.floor(rest / ranks[mode]);
    }
    values[place] = value;
  });
  const ones = ranks.reduce((place, rank, mode) => place + rank * strides[mode], 0);
  if (added > 0) values[ones] = mean;
  if (biases) for (const stride of strides) values[ones + stride] = 1;
  return {
    factors: modes.map((_, mode) =>
      widen(factorization, mode, added, (row, column) => (column === 1 ? biases![mode][row] : 1)),
    ),
    core: { shape, values },
  };
}

export function decomposition(factorization: Factorization): Decomposition {
  const whole = factorization.modes.reduce((filled, _, mode) => withoutGaps(filled, mode), factorization);
  return whole.core ? asTucker(whole) : asCp(whole);
}
