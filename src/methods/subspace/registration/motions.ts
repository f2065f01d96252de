// Linear maps of an image or a volume, as products of one-parameter motions. Matrices act on positions from the
// centre, in the order of the modes; x is the last mode, y the one before it and z the one before that.
import { InputError } from '../../../errors.js';
import {
  add,
  fromRows,
  identity,
  invert,
  matrix,
  matrixOf,
  multiply,
  svd,
  type Matrix,
} from '../../../linalg/index.js';

const AXES = ['x', 'y', 'z'] as const;
const PAIRS = ['xy', 'yx', 'xz', 'zx', 'yz', 'zy'] as const;

export const MOTION_NAMES = [
  'rotation',
  ...AXES.map((axis) => `rotation-${axis}` as const),
  'scale',
  ...AXES.map((axis) => `scale-${axis}` as const),
  ...PAIRS.map((pair) => `shear-${pair}` as const),
] as const;

type Kind = 'rotation' | 'scale' | 'shear';

/** exp(t × generator), for t in radians, as a logarithm, or as a slope. */
export interface Motion {
  readonly name: string;
  readonly kind: Kind;
  readonly generator: Matrix;
}

function motionOf(name: string, order: number): Motion {
  const [kind, axes = ''] = name.split('-') as [Kind, string?];
  const named = [...axes].map((axis) => AXES.indexOf(axis as 'x'));
  const about = named[0] ?? 2;
  const cells: Record<Kind, number[][]> = {
    rotation: [
      [(about + 2) % 3, (about + 1) % 3, 1],
      [(about + 1) % 3, (about + 2) % 3, -1],
    ],
    scale: (axes ? named : [0, 1, 2].slice(0, order)).map((axis) => [axis, axis, 1]),
    shear: [[...named, 1]],
  };
  const generator = matrix(order, order);
  for (const [to, from, value] of cells[kind]) {
    if (Math.max(to, from) >= order)
      throw new InputError(`--motions ${name} needs a volume, but the reference is an image`);
    generator.values[(order - 1 - to) * order + order - 1 - from] = value;
  }
  return { name, kind, generator };
}

/** In a volume, `rotation` stands for all three. */
export function motionsOf(names: readonly string[], order: number): Motion[] {
  const motions = names
    .flatMap((name) => (name === 'rotation' && order === 3 ? AXES.map((axis) => `rotation-${axis}`) : name))
    .map((name) => motionOf(name, order));
  const { values } = svd(fromRows(motions.map(({ generator }) => generator.values)));
  if (values.filter((value) => value > 1e-9).length === motions.length) return motions;
  throw new InputError(
    `--motions ${names.join()} are not independent, as a rotation is not of its two shears; leave one out`,
  );
}

function exponential({ kind, generator }: Motion, amount: number): Matrix {
  const { rows, values } = generator;
  if (kind === 'scale')
    return matrixOf(rows, rows, (row, column) => (row === column ? Math.exp(amount * values[row * rows + row]) : 0));
  if (kind === 'shear') return add(identity(rows), generator, amount);
  return add(add(identity(rows), generator, Math.sin(amount)), multiply(generator, generator), 1 - Math.cos(amount));
}

export const mapOf = (motions: readonly Motion[], amounts: ArrayLike<number>): Matrix =>
  multiply(identity(motions[0].generator.rows), ...motions.map((motion, at) => exponential(motion, amounts[at])));

/** A⁻¹ ∂A/∂t for each motion: its generator, as seen through the motions after it. */
export const localGenerators = (motions: readonly Motion[], amounts: Float64Array): Matrix[] =>
  motions.map(({ generator }, at) => {
    if (at === motions.length - 1) return generator;
    const later = mapOf(motions.slice(at + 1), amounts.subarray(at + 1));
    return multiply(invert(later), generator, later);
  });

/** Users give and get degrees, factors and slopes. */
export const amountOf = ({ kind }: Motion, value: number): number =>
  kind === 'rotation' ? (value * Math.PI) / 180 : kind === 'scale' ? Math.log(value) : value;

export const valueOf = ({ kind }: Motion, amount: number): number =>
  kind === 'rotation' ? (amount * 180) / Math.PI : kind === 'scale' ? Math.exp(amount) : amount;
