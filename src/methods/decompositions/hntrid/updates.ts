// The model is core ×₀ codes ×₁ U ×₂ V, and its core is the triple product of three parts:
// core[l, i, j] = Σ parts[0][l, p, q] parts[1][i, q, s] parts[2][j, s, p]. The three play the same role in turn.
import {
  add,
  gram,
  matrix,
  multiply,
  scaleRows,
  timesTranspose,
  transposeTimes,
  type Matrix,
} from '../../../linalg/index.js';
import { asRows, batch, expand, modeProduct, permute, project, tensor, type Tensor } from '../../../samples/index.js';
import { rescaled } from '../non-negative.js';
import { smoothed, type Hypergraph } from './hypergraph.js';

export interface Triple {
  /** The codes, U and V. */
  readonly factors: readonly Matrix[];
  /** Each is its mode's rank × r². */
  readonly parts: readonly Matrix[];
}

/** What the updates of one mode need of the data and the codes W. */
export interface CodedData {
  /** X times the transposed factors of the other two modes. */
  readonly sums: Tensor;
  /** W' W. */
  readonly codeGram: Matrix;
}

/** The two parts after this one, joined: the core, turned to begin with this mode, is parts[mode] times it. */
function otherParts(parts: readonly Matrix[], mode: number): Matrix {
  const [next, last] = [parts[(mode + 1) % 3], parts[(mode + 2) % 3]];
  const r = Math.sqrt(next.columns);
  const left = permute(tensor([next.rows, r, r], next.values), [1, 0, 2]);
  const right = permute(tensor([last.rows, r, r], last.values), [2, 1, 0]);
  return matrix(r * r, next.rows * last.rows, modeProduct(right, 1, matrix(r * next.rows, r, left.values)).values);
}

const coreOf = (parts: readonly Matrix[]): Tensor =>
  tensor(
    parts.map(({ rows }) => rows),
    multiply(parts[0], otherParts(parts, 0)).values,
  );

/** The mode comes first, and the other two follow in their turn. */
const turned = (t: Tensor, mode: number): Matrix =>
  matrix(t.shape[mode], t.values.length / t.shape[mode], permute(t, [mode, (mode + 1) % 3, (mode + 2) % 3]).values);

/** Each row, a matrix over the other two modes, times their factors' Gram matrices. */
function throughGrams(rows: Matrix, { factors }: Triple, codeGram: Matrix, mode: number): Matrix {
  const grams = [1, 2].map((step) => (mode + step) % 3).map((other) => (other === 0 ? codeGram : gram(factors[other])));
  return asRows(
    expand(
      batch(
        rows.rows,
        grams.map(({ rows }) => rows),
        rows.values,
      ),
      grams,
    ),
  );
}

/** For the part of mode 1 or 2, and then its factor: both steps, in order. */
export function updateImageMode(model: Triple, { sums, codeGram }: CodedData, mode: number): [Triple, Triple] {
  const [factor, data] = [model.factors[mode], turned(sums, mode)];
  const { next, core } = updatePart(model, mode, transposeTimes(factor, data), codeGram);
  const loss = multiply(factor, timesTranspose(throughGrams(core, model, codeGram, mode), core));
  return [next, { ...next, factors: model.factors.with(mode, rescaled(factor, timesTranspose(data, core), loss)) }];
}

/** `projected` is the data times all three factors, and like the new `core` it is turned to begin with the mode. */
function updatePart(model: Triple, mode: number, projected: Matrix, codeGram: Matrix): { next: Triple; core: Matrix } {
  const [old, others] = [model.parts[mode], otherParts(model.parts, mode)];
  const ownGram = mode === 0 ? codeGram : gram(model.factors[mode]);
  const fitted = multiply(ownGram, throughGrams(multiply(old, others), model, codeGram, mode));
  const part = rescaled(old, timesTranspose(projected, others), timesTranspose(fitted, others));
  return { next: { ...model, parts: model.parts.with(mode, part) }, core: multiply(part, others) };
}

/** For the codes' part. `sums` are those of mode 2. Also gives the products of the basis images with each other. */
export function updateCodePart(
  model: Triple,
  { sums, codeGram }: CodedData,
): { next: Triple; core: Matrix; basisGram: Matrix } {
  const projected = turned(project(sums, [null, null, model.factors[2]]), 0);
  const { next, core } = updatePart(model, 0, projected, codeGram);
  return { next, core, basisGram: timesTranspose(throughGrams(core, model, codeGram, 0), core) };
}

/** A row for each cell of a code: the image that it stands for. */
export function basisOf({ factors, parts }: Triple): Matrix {
  const { shape, values } = expand(coreOf(parts), factors, 0);
  return matrix(shape[0], shape[1] * shape[2], values);
}

/** `products` are those of the samples with the basis images. */
export function updateCodes(
  codes: Matrix,
  products: Matrix,
  basisGram: Matrix,
  graph: Hypergraph,
  alpha: number,
): Matrix {
  const gain = add(products, smoothed(graph, codes), alpha);
  return rescaled(codes, gain, add(multiply(codes, basisGram), scaleRows(codes, graph.degrees), alpha));
}
