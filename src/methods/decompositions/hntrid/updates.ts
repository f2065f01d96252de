// The model is core ×₀ codes ×₁ U ×₂ V, and its core is the triple product of three parts:
// core[l, i, j] = Σ parts[0][l, p, q] parts[1][i, q, s] parts[2][j, s, p]. The three play the same role in turn.
import { add, gram, matrix, multiply, scaleRows, timesTranspose, type Matrix } from '../../../linalg/index.js';
import { expand, modeCross, permute, project, tensor, type Tensor } from '../../../samples/index.js';
import { rescaled } from '../non-negative.js';
import { smoothed, type Hypergraph } from './hypergraph.js';

export interface Triple {
  /** The codes, U and V. */
  readonly factors: readonly Matrix[];
  /** Each is its mode's rank × r². */
  readonly parts: readonly Matrix[];
}

/** What the first five updates need of the data and the codes: X ×₀ W' and W' W. */
export interface CodedData {
  readonly sums: Tensor;
  readonly codeGram: Matrix;
}

/** The two parts after this one, joined: the core, turned to begin with this mode, is parts[mode] times it. */
function otherParts(parts: readonly Matrix[], mode: number): Matrix {
  const [next, last] = [parts[(mode + 1) % 3], parts[(mode + 2) % 3]];
  const r = Math.sqrt(next.columns);
  const turned = permute(tensor([last.rows, r, r], last.values), [1, 0, 2]);
  const joined = multiply(matrix(next.rows * r, r, next.values), matrix(r, last.rows * r, turned.values));
  return matrix(
    r * r,
    next.rows * last.rows,
    permute(tensor([next.rows, r, last.rows, r], joined.values), [3, 1, 0, 2]).values,
  );
}

export const coreOf = (parts: readonly Matrix[]): Tensor =>
  tensor(
    parts.map(({ rows }) => rows),
    multiply(parts[0], otherParts(parts, 0)).values,
  );

const gramsOf = ({ factors }: Triple, { codeGram }: CodedData): Matrix[] => [
  codeGram,
  gram(factors[1]),
  gram(factors[2]),
];

export function updatePart(model: Triple, data: CodedData, mode: number): Triple {
  const others = otherParts(model.parts, mode);
  const onOthers = (t: Tensor): Matrix =>
    timesTranspose(
      matrix(t.shape[mode], others.columns, permute(t, [mode, (mode + 1) % 3, (mode + 2) % 3]).values),
      others,
    );
  const gain = onOthers(project(data.sums, model.factors, 0));
  const loss = onOthers(expand(coreOf(model.parts), gramsOf(model, data)));
  return { ...model, parts: model.parts.with(mode, rescaled(model.parts[mode], gain, loss)) };
}

/** For U (mode 1) or V (mode 2). */
export function updateFactor(model: Triple, data: CodedData, mode: number): Triple {
  const [core, factor] = [coreOf(model.parts), model.factors[mode]];
  const gain = modeCross(project(data.sums, [null, ...model.factors.slice(1)], mode), core, mode);
  const loss = multiply(factor, modeCross(expand(core, gramsOf(model, data), mode), core, mode));
  return { ...model, factors: model.factors.with(mode, rescaled(factor, gain, loss)) };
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
