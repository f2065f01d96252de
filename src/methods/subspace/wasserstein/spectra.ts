// A tensor as a mass on each of its modes' principal axes, and the cost of moving one such mass to another.
import { InputError } from '../../../errors.js';
import { optimalTransport } from '../../../learning/index.js';
import {
  addScaled,
  columnOf,
  matrixOf,
  norm,
  scaled,
  sliceColumns,
  sum,
  symmetricEigen,
  trace,
  transposeTimes,
  type Matrix,
} from '../../../linalg/index.js';
import type { ModelData } from '../../../model/model.js';
import { learntMatrices, learntTensor, modeGram, type Tensor } from '../../../samples/index.js';

export interface Spectrum {
  /** They add up to 1. */
  readonly masses: Float64Array;
  readonly axes: Matrix;
}

/** The first and the last to keep, from 1. */
export type Components = readonly [number, number];

export interface TensorDistance {
  /** In radians, from 0 to π/2 for each mode. */
  readonly distance: number;
  /** A plan has a row for each axis of the first tensor and a column for each of the second. */
  readonly modes: readonly { readonly distance: number; readonly plan: Matrix }[];
}

const LEAST_MASS = 1e-12;

export const scattersOf = (t: Tensor): Matrix[] => t.shape.map((_, mode) => modeGram(t, mode));

/** From X₍ₙ₎ X₍ₙ₎'. `subject` names the tensor in errors. */
export function spectrumOf(scatter: Matrix, subject: string, [first, last]: Components = [1, Infinity]): Spectrum {
  const total = trace(scatter);
  if (total === 0) throw new InputError(`${subject} is all zero, so it has no axes`);
  const { values, vectors } = symmetricEigen(scatter);
  const massive = values.filter((value) => value > LEAST_MASS * total);
  const kept = massive.slice(first - 1, last);
  if (kept.length === 0)
    throw new InputError(
      `--components starts at ${first}, but a mode of ${subject} has only ${massive.length} with any mass`,
    );
  return { masses: scaled(kept, 1 / sum(kept)), axes: sliceColumns(vectors, first - 1, first - 1 + kept.length) };
}

/** Equal masses leave their axes free to turn. */
const isAmbiguous = ({ masses }: Spectrum): boolean =>
  masses.some((mass, at) => mass > 1e-6 && masses[at - 1] - mass < 1e-9 * mass);

/** A warning, if one is due. */
export function ambiguityIn(spectra: readonly Spectrum[], subject: string): string | undefined {
  const mode = spectra.findIndex(isAmbiguous);
  if (mode < 0) return undefined;
  return `mode ${mode + 1} of ${subject} has equal eigenvalues, so its axes, and distances from them, are ambiguous`;
}

function acuteAngles(a: Matrix, b: Matrix): Matrix {
  const cosines = transposeTimes(a, b);
  return matrixOf(a.columns, b.columns, (row, column) => {
    const cosine = cosines.values[row * b.columns + column];
    if (Math.abs(cosine) < 0.9) return Math.acos(Math.abs(cosine));
    // Near 1 a cosine has lost half its digits, but the chord has not.
    return 2 * Math.asin(norm(addScaled(columnOf(a, row), -Math.sign(cosine), columnOf(b, column))) / 2);
  });
}

export function spectralDistance(first: readonly Spectrum[], second: readonly Spectrum[]): TensorDistance {
  const modes = first.map(({ masses, axes }, mode) => {
    const { cost, plan } = optimalTransport(acuteAngles(axes, second[mode].axes), masses, second[mode].masses);
    return { distance: cost, plan };
  });
  return { distance: sum(modes.map(({ distance }) => distance)), modes };
}

export const learntSpectra = (model: Pick<ModelData, 'arrays'>): Spectrum[] =>
  learntMatrices(model, 'axes').map((axes, mode) => ({ axes, masses: learntTensor(model, `masses-${mode}`).values }));
