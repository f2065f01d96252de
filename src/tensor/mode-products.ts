// Products along modes, straight on the stored values. Each takes a lone tensor or a whole batch.
import { gemm } from '../kernels/gemm.js';
import { matrix, matrixOf, type Matrix } from '../linalg/matrix.js';
import { khatriRao, mirrorLower, multiply, timesTranspose, transposeTimes } from '../linalg/products.js';
import { asRows, countOf, formatShape, slabsOf, tensor, type Batch, type Tensor } from './dense.js';
import { freshZeros, type Allocate } from './scratch.js';

/** A matrix for each mode, with a row for each of its indices. A mode without one is left as it is. */
export type ModeFactors = readonly (Matrix | undefined | null)[];

function applyToMode<T extends Tensor>(t: T, mode: number, m: Matrix, transposed: boolean, allocate = freshZeros): T {
  const { before, length, after } = slabsOf(t, mode);
  const [size, depth] = transposed ? [m.columns, m.rows] : [m.rows, m.columns];
  if (depth !== length) {
    throw new RangeError(`a ${m.rows} × ${m.columns} matrix does not fit mode ${mode} of ${formatShape(t.shape)}`);
  }
  const shape = t.shape.with(mode, size);
  const values = allocate(before * size * after);
  if (after === 1) {
    const fibres = { rows: before, a: t.values, aRow: length, aDepth: 1, c: values, cRow: size };
    gemm({
      ...fibres,
      columns: size,
      depth,
      b: m.values,
      bDepth: transposed ? size : 1,
      bColumn: transposed ? 1 : depth,
      scale: 1,
    });
    return { ...t, shape, values };
  }
  gemm({
    rows: size,
    columns: after,
    depth,
    a: m.values,
    aRow: transposed ? 1 : depth,
    aDepth: transposed ? size : 1,
    b: t.values,
    bDepth: after,
    bColumn: 1,
    c: values,
    cRow: after,
    scale: 1,
    batches: before,
    aBatch: 0,
    bBatch: length * after,
    cBatch: size * after,
  });
  return { ...t, shape, values };
}

/** X ×ₙ M: the mode's length goes from m.columns to m.rows. */
export const modeProduct = <T extends Tensor>(t: T, mode: number, m: Matrix): T => applyToMode(t, mode, m, false);

function applyToModes<T extends Tensor>(
  t: T,
  factors: ModeFactors,
  skip: number,
  transposed: boolean,
  allocate?: Allocate,
): T {
  if (factors.length !== t.shape.length) {
    throw new RangeError(`${factors.length} factors do not fit a tensor of ${formatShape(t.shape)}`);
  }
  // Swapping two neighbours shows that the cheapest order is that of 1/from − 1/to.
  const cost = (m: Matrix): number => (transposed ? 1 : -1) * (1 / m.rows - 1 / m.columns);
  return factors
    .flatMap((m, mode) => (m && mode !== skip ? [{ m, mode }] : []))
    .sort((a, b) => cost(a.m) - cost(b.m))
    .reduce((result, { m, mode }) => applyToMode(result, mode, m, transposed, allocate), t);
}

/** X ×₁ U₁' ×₂ U₂' …, in every mode but `skip`: from data to a core. */
export const project = <T extends Tensor>(t: T, factors: ModeFactors, skip = -1, allocate?: Allocate): T =>
  applyToModes(t, factors, skip, true, allocate);

/** G ×₁ U₁ ×₂ U₂ …, in every mode but `skip`: from a core to data. */
export const expand = <T extends Tensor>(core: T, factors: ModeFactors, skip = -1): T =>
  applyToModes(core, factors, skip, false);

function crossOf(a: Tensor, b: Tensor, mode: number, lower: boolean): Matrix {
  const { before, length: rows, after } = slabsOf(a, mode);
  const other = slabsOf(b, mode);
  if (other.before !== before || other.after !== after) {
    throw new RangeError(`${formatShape(a.shape)} and ${formatShape(b.shape)} differ outside mode ${mode}`);
  }
  const columns = other.length;
  const result = matrix(rows, columns);
  const operands = { rows, columns, a: a.values, b: b.values, c: result.values, cRow: columns, scale: 1, lower };
  // The longer of the two sums goes inside the product, and the other over batches.
  const inner = { depth: after, aDepth: 1, bDepth: 1, batches: before, aBatch: rows * after, bBatch: columns * after };
  const outer = { depth: before, aDepth: rows * after, bDepth: columns * after, batches: after, aBatch: 1, bBatch: 1 };
  gemm({ ...operands, aRow: after, bColumn: after, cBatch: 0, ...(after >= 8 || after >= before ? inner : outer) });
  return result;
}

/** A₍ₙ₎ B₍ₙ₎', summed over the samples of a batch. */
export const modeCross = (a: Tensor, b: Tensor, mode: number): Matrix => crossOf(a, b, mode, false);

/** X₍ₙ₎ X₍ₙ₎', summed over the samples of a batch. */
export const modeGram = (t: Tensor, mode: number): Matrix => mirrorLower(crossOf(t, t, mode, true));

/** The Khatri-Rao product of a list that may be empty. */
const componentsOf = (factors: readonly Matrix[], rank: number): Matrix =>
  khatriRao(
    matrixOf(1, rank, () => 1),
    ...factors,
  );

/** For each sample, a block of shape[mode] × rank. */
function contractOthers(t: Tensor, factors: readonly Matrix[], mode: number): Float64Array {
  const { before, length, after } = slabsOf(t, mode);
  if (factors.length !== t.shape.length || factors.some((m, at) => at !== mode && m.rows !== t.shape[at])) {
    throw new RangeError(`the factors do not fit a tensor of ${formatShape(t.shape)}`);
  }
  const [count, rank] = [countOf(t), factors[mode].columns];
  const left = componentsOf(factors.slice(0, mode), rank);
  const result = new Float64Array(count * length * rank);
  if (mode > 0 && mode === factors.length - 1) {
    const slab = left.rows * length;
    const operands = { a: t.values, aRow: 1, aDepth: length, b: left.values, bDepth: rank, bColumn: 1, c: result };
    const batches = { batches: count, aBatch: slab, bBatch: 0, cBatch: length * rank };
    gemm({ rows: length, columns: rank, depth: left.rows, cRow: rank, scale: 1, ...operands, ...batches });
    return result;
  }
  const { values } = multiply(matrix(before * length, after, t.values), componentsOf(factors.slice(mode + 1), rank));
  if (mode === 0) return values;
  for (let slab = 0, from = 0; slab < before; slab++) {
    const weights = (slab % left.rows) * rank;
    for (let row = 0, to = Math.floor(slab / left.rows) * length * rank; row < length; row++) {
      for (let r = 0; r < rank; r++) result[to++] += left.values[weights + r] * values[from++];
    }
  }
  return result;
}

/** X₍ₙ₎ times the Khatri-Rao product of the other factors, for a lone tensor: shape[mode] × rank. */
export const mttkrp = (t: Tensor, factors: readonly Matrix[], mode: number): Matrix =>
  matrix(t.shape[mode], factors[mode].columns, contractOthers(t, factors, mode));

/**
 * Row s is sample s's `mttkrp`, flattened, so that its product with factors[mode].values is ⟨sample, CP model⟩. With
 * one column in each factor, it is the sample contracted with a vector in every other mode.
 */
export const sampleMttkrp = (x: Batch, factors: readonly Matrix[], mode: number): Matrix =>
  matrix(x.count, x.shape[mode] * factors[mode].columns, contractOthers(x, factors, mode));

/** The sum of the outer products of the factors' columns. */
export function cpTensor(factors: readonly Matrix[]): Tensor {
  const last = factors[factors.length - 1];
  const { values } = timesTranspose(componentsOf(factors.slice(0, -1), last.columns), last);
  return tensor(
    factors.map((m) => m.rows),
    values,
  );
}

/** Σₛ weights[s] × sample s. */
export function weightedSum(x: Batch, weights: Float64Array): Tensor {
  return tensor(x.shape, transposeTimes(matrix(x.count, 1, weights), asRows(x)).values);
}
