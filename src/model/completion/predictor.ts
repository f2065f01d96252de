import type { Factorization } from './factorization.js';
import { averageRow, rowPrior } from './moments.js';

/** In place of a row: a label that training never saw, or the average over all labels. */
export const UNSEEN = -1;
export const AVERAGE = -2;

/** A row for each mode. */
export type Cell = ArrayLike<number>;

type Vector = Float32Array | Float64Array;

/** Evaluates a factorization at single cells. Scores are on the scale that was fitted, and are not clamped. */
export class Predictor {
  private readonly averages: ReturnType<typeof averageRow>[] = [];
  private readonly priors: ReturnType<typeof rowPrior>[] = [];
  /** partials[n] is the core, or the weights, contracted with the first n modes' rows of the cell `previous`. */
  private readonly partials: Vector[];
  private readonly previous: number[];

  constructor(readonly factorization: Factorization) {
    const { ranks, core, weights } = factorization;
    this.partials = [core ?? weights!];
    ranks.forEach((rank, mode) => {
      this.partials.push(new Float64Array(core ? this.partials[mode].length / (rank || 1) : rank));
    });
    this.previous = ranks.map(() => NaN);
  }

  private average(mode: number): ReturnType<typeof averageRow> {
    return (this.averages[mode] ??= averageRow(this.factorization, mode));
  }

  /** Leaves in `to` what remains of `from` once its first mode is contracted with a row. */
  private contract(from: Vector, mode: number, row: number, to: Vector): void {
    const { ranks, factors, core } = this.factorization;
    const rank = ranks[mode];
    const factor = row >= 0 ? factors[mode] : this.average(mode).factor;
    const start = row >= 0 ? row * rank : 0;
    if (!core) {
      for (let column = 0; column < rank; column++) to[column] = from[column] * factor[start + column];
      return;
    }
    const rest = to.length;
    to.fill(0);
    for (let column = 0; column < rank; column++) {
      const weight = factor[start + column];
      if (weight !== 0) for (let cell = 0; cell < rest; cell++) to[cell] += weight * from[column * rest + cell];
    }
  }

  /** Neighbouring cells often share their first rows, so that much of the contraction is kept. */
  private contractUpTo(end: number, cell: Cell): Vector {
    const { previous, partials } = this;
    for (let mode = 0; mode < end; mode++) {
      if (previous[mode] === cell[mode]) continue;
      this.contract(partials[mode], mode, cell[mode], partials[mode + 1]);
      previous[mode] = cell[mode];
      if (mode + 1 < previous.length) previous[mode + 1] = NaN;
    }
    return partials[end];
  }

  /** The mean and the known biases, but for that of mode `without`. */
  offset(cell: Cell, without = -1): number {
    const { mean, biases } = this.factorization;
    let sum = mean;
    for (let mode = 0; biases && mode < biases.length; mode++) {
      if (mode === without || cell[mode] === UNSEEN) continue;
      sum += cell[mode] === AVERAGE ? this.average(mode).bias : biases[mode][cell[mode]];
    }
    return sum;
  }

  /** Without biases the factors carry the level of the data, so there an unseen label stands for the average row. */
  private hasOnlyBiases(cell: Cell, without = -1): boolean {
    if (!this.factorization.biases) return false;
    for (let mode = 0; mode < cell.length; mode++) if (cell[mode] === UNSEEN && mode !== without) return true;
    return false;
  }

  score(cell: Cell): number {
    let sum = this.offset(cell);
    if (this.hasOnlyBiases(cell)) return sum;
    const terms = this.contractUpTo(cell.length, cell);
    for (let term = 0; term < terms.length; term++) sum += terms[term];
    return sum;
  }

  /** The vector δ for which a cell's multilinear part is δ · (its row of `mode`). That row itself is ignored. */
  direction(mode: number, cell: Cell): Float64Array {
    const { ranks, factors, core } = this.factorization;
    if (this.hasOnlyBiases(cell, mode)) return new Float64Array(ranks[mode]);
    let direction = Float64Array.from(this.contractUpTo(mode, cell));
    for (let last = ranks.length - 1; last > mode; last--) {
      if (!core) {
        this.contract(direction, last, cell[last], direction);
        continue;
      }
      const [rank, row, from] = [ranks[last], cell[last], direction];
      const factor = row >= 0 ? factors[last].subarray(row * rank) : this.average(last).factor;
      direction = new Float64Array(from.length / rank);
      for (let rest = 0; rest < direction.length; rest++) {
        for (let column = 0; column < rank; column++) direction[rest] += from[rest * rank + column] * factor[column];
      }
    }
    return direction;
  }

  /** The standard deviation of a new value about its score: the noise, and to first order each row's uncertainty. */
  standardError(cell: Cell): number {
    const { ranks, noise = 0, variances, biasVariances } = this.factorization;
    let variance = noise * noise;
    for (let mode = 0; mode < ranks.length; mode++) {
      const [row, rank] = [cell[mode], ranks[mode]];
      if (row < 0) variance += this.varianceOfNewRow(mode, cell);
      if (row >= 0 && biasVariances) variance += biasVariances[mode][row];
      if (row < 0 || !variances) continue;
      const direction = this.direction(mode, cell);
      for (let column = 0; column < rank; column++)
        variance += direction[column] ** 2 * variances[mode][row * rank + column];
    }
    return Math.sqrt(variance);
  }

  private varianceOfNewRow(mode: number, cell: Cell): number {
    const { mean, covariance } = (this.priors[mode] ??= rowPrior(this.factorization, mode));
    const features = [...this.direction(mode, cell), 1];
    const size = mean.length;
    const variance = covariance.reduce(
      (sum, value, at) => sum + value * features[Math.floor(at / size)] * features[at % size],
      0,
    );
    return Math.max(variance, 0);
  }
}
