// One view's round. Row j of each k × n² matrix is a symmetric n × n matrix that belongs to column j of V.
import {
  add,
  addScaled,
  columnOf,
  conjugateGradients,
  dot,
  fromColumns,
  khatriRao,
  largestMagnitude,
  matrix,
  multiply,
  norm,
  polar,
  rowGram,
  rowOf,
  scale,
  scaleColumns,
  subtract,
  symmetricEigen,
  timesTranspose,
  timesVector,
  transpose,
  type Matrix,
} from '../../../linalg/index.js';
import type { Affinities } from './affinities.js';

export interface View {
  /** The embedding, n × k. */
  readonly v: Matrix;
  /** Stands in for the squares of V's columns, which makes the quartic term quadratic. */
  readonly s: Matrix;
  /** The multipliers of that constraint. */
  readonly y: Matrix;
  /** 2 g₁ L₄ S, carried along because each such product costs n⁴. */
  readonly pull: Matrix;
  /** The largest of the last round's changes and the constraint's violation. */
  readonly change: number;
}

export interface RoundSettings {
  readonly affinity: number;
  /** g₂ times the view's weight. */
  readonly agreement: number;
  readonly consensus: Matrix;
  readonly mu: number;
}

const MOST_POWER_STEPS = 50;

const squaresOf = (v: Matrix): Matrix => transpose(khatriRao(v, v));

const distance = (a: Matrix, b: Matrix): number => largestMagnitude(subtract(a, b).values);

export function startView({ pairs, triples, timesQuadruples }: Affinities, clusters: number, affinity: number): View {
  const { vectors } = symmetricEigen(pairs, clusters);
  const s = squaresOf(vectors);
  const cubic = multiply(s, triples);
  const signs = Array.from({ length: clusters }, (_, j) => (dot(rowOf(cubic, j), columnOf(vectors, j)) < 0 ? -1 : 1));
  return {
    v: scaleColumns(vectors, signs),
    s,
    y: matrix(s.rows, s.columns),
    pull: scale(timesQuadruples(s), 2 * affinity),
    change: 1,
  };
}

/** Generalised power iteration. A shift makes each column's quadratic form convex, and is constant on orthonormal V. */
function embed(
  { pairs, triples }: Affinities,
  { v, s, y }: View,
  { affinity, agreement, consensus, mu }: RoundSettings,
): Matrix {
  const common = add(scale(pairs, affinity), rowGram(consensus), agreement);
  const penalties = subtract(scale(s, mu), y);
  const forms = Array.from({ length: v.columns }, (_, j) => add(common, matrix(v.rows, v.rows, rowOf(penalties, j))));
  const shift = Math.max(...forms.map(({ values }) => norm(values)));
  const linear = scale(transpose(multiply(s, triples)), affinity / 2);
  for (let step = 0, moved = Infinity; step < MOST_POWER_STEPS && moved > 1e-10; step++) {
    const quadratic = fromColumns(forms.map((form, j) => timesVector(form, columnOf(v, j))));
    const next = polar(add(add(quadratic, linear), v, shift));
    [moved, v] = [distance(next, v), next];
  }
  return v;
}

export function updateView(affinities: Affinities, view: View, settings: RoundSettings): View {
  const { affinity, mu } = settings;
  const v = embed(affinities, view, settings);
  const squares = squaresOf(v);
  const like = (values: Float64Array): Matrix => matrix(squares.rows, squares.columns, values);

  // (mu − 2 g₁ L₄) S = mu KR(V) + g₁ L₃ V + Y, for the change in S. What one round leaves, the next takes up.
  const cubic = timesTranspose(transpose(v), affinities.triples);
  const wanted = add(add(add(view.y, view.pull), subtract(squares, view.s), mu), cubic, affinity);
  const times = (x: Float64Array): Float64Array =>
    addScaled(scale(like(x), mu).values, -2 * affinity, affinities.timesQuadruples(like(x)).values);
  const { solution, residual } = conjugateGradients(times, wanted.values, { tolerance: 1e-2, maxIterations: 10 });
  const s = add(view.s, like(solution));
  const pull = add(view.pull, add(subtract(like(residual), wanted), like(solution), mu));

  const y = add(view.y, subtract(squares, s), mu);
  return {
    v,
    s,
    y,
    pull,
    change: Math.max(distance(v, view.v), distance(s, view.s), distance(y, view.y), distance(squares, s)),
  };
}

export const violationOf = ({ v, s }: View): number => distance(squaresOf(v), s);
