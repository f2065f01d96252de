// Low-rank weight tensors. Each is a list of blocks, and is linear in any one block while the others are held.
import { InputError } from '../../errors.js';
import { add, gram, hadamard, identity, mapEigenvalues, matrix, matrixOf, multiply, norm } from '../../linalg/index.js';
import { qr, scale, timesTranspose, transpose, transposeTimes, type Matrix } from '../../linalg/index.js';
import type { Random } from '../../random.js';
import { asRows, batch, cpTensor, expand, formatShape, modeGram, project, sampleMttkrp } from '../../samples/index.js';
import { permute, sizeOf, tensor, unfold, type Batch, type Tensor } from '../../samples/index.js';
import { range } from './search.js';

export type Blocks = readonly Matrix[];
type Shape = readonly number[];

export interface Form {
  /** Blocks drawn at random, then turned towards the target by `pulls` power steps. */
  start(target: Tensor, ranks: Shape, random: Random, pulls: number): Blocks;
  /** The blocks of one sweep, in order. */
  sweep(order: number): number[];
  /** The same tensor, with the blocks other than this one as near to orthonormal as the form allows. */
  focus(blocks: Blocks, block: number, shape: Shape): Blocks;
  /** A row for each sample, whose product with the block's values is ⟨sample, tensor⟩. */
  design(x: Batch, blocks: Blocks, block: number): Matrix;
  /** After `focus`, the K for which the tensor's squared norm is trace(block K block'); none if it is the identity. */
  metric(blocks: Blocks, block: number): Matrix | undefined;
  tensor(blocks: Blocks, shape: Shape): Tensor;
  /** A block's name and shape in a saved model. */
  stored(blocks: Blocks, block: number, shape: Shape): { name: string; shape: Shape };
}

const reshaped = ({ values }: Matrix | Tensor, rows: number): Matrix => matrix(rows, values.length / rows, values);

/** Columns of about unit length that lean towards the leading left singular vectors of `target`. */
export function leaningBasis(target: Matrix, rank: number, random: Random, pulls: number): Matrix {
  const drawn = matrixOf(target.rows, rank, () => random.normal() / Math.sqrt(target.rows));
  if (rank > target.rows) return drawn;
  let basis = qr(drawn).q;
  for (let pull = 0; pull < pulls; pull++) {
    const image = multiply(target, transposeTimes(target, basis));
    // A little of the old basis stays, so that columns beyond the target's rank are not left to rounding.
    basis = qr(add(scale(image, 1 / (norm(image.values) || 1)), basis, 1e-3)).q;
  }
  return basis;
}

/** The pseudo-inverse of the square root of a positive semidefinite matrix. */
export function inverseRoot(a: Matrix): Matrix {
  const least = 1e-10 * norm(a.values);
  return mapEigenvalues(a, (value) => (value > least ? value ** -0.5 : 0));
}

const storedFactor = (blocks: Blocks, block: number): ReturnType<Form['stored']> => ({
  name: `factor-${block}`,
  shape: [blocks[block].rows, blocks[block].columns],
});

const cp: Form = {
  start: (target, [rank], random, pulls) =>
    target.shape.map((_, mode) => leaningBasis(unfold(target, mode), rank, random, pulls)),
  sweep: (order) => range(order),
  focus: (blocks) => blocks,
  design: sampleMttkrp,
  metric: (blocks, block) => (blocks.length > 1 ? blocks.toSpliced(block, 1).map(gram).reduce(hadamard) : undefined),
  tensor: cpTensor,
  stored: storedFactor,
};

/** The blocks are the factors, then the core. */
function tuckerParts(blocks: Blocks): { factors: Blocks; core: Tensor } {
  const factors = blocks.slice(0, -1);
  const ranks = factors.map(({ columns }) => columns);
  return { factors, core: tensor(ranks, blocks[factors.length].values) };
}

const tucker: Form = {
  start(target, ranks, random, pulls) {
    const factors = ranks.map((rank, mode) => leaningBasis(unfold(target, mode), rank, random, pulls));
    return [...factors, reshaped(project(target, factors), 1)];
  },
  sweep: (order) => [order, ...range(order)],
  focus(blocks) {
    const { factors, core } = tuckerParts(blocks);
    const parts = factors.map(qr);
    const triangles = parts.map(({ r }) => r);
    return [...parts.map(({ q }) => q), reshaped(expand(core, triangles), 1)];
  },
  design(x, blocks, block) {
    const { factors, core } = tuckerParts(blocks);
    if (block === factors.length) return asRows(project(x, factors));
    const reduced = project(x, factors, block);
    const [before, after] = [sizeOf(core.shape.slice(0, block)), sizeOf(core.shape.slice(block + 1))];
    // As samples of three modes, the block's mode is moved to the front.
    const slabs = permute(batch(x.count, [before, x.shape[block], after], reduced.values), [1, 0, 2]);
    return reshaped(timesTranspose(reshaped(slabs, x.count * x.shape[block]), unfold(core, block)), x.count);
  },
  metric: (blocks, block) => (block < blocks.length - 1 ? modeGram(tuckerParts(blocks).core, block) : undefined),
  tensor(blocks) {
    const { factors, core } = tuckerParts(blocks);
    return expand(core, factors);
  },
  stored: (blocks, block) =>
    block < blocks.length - 1 ? storedFactor(blocks, block) : { name: 'core', shape: tuckerParts(blocks).core.shape },
};

/** The product of a run of a train's cores, with a column for each index of its last rank. */
export const chain = (cores: Blocks, firstRank = 1): Matrix =>
  cores.reduce((left, core) => {
    const product = multiply(left, reshaped(core, left.columns));
    return reshaped(product, product.values.length / core.columns);
  }, identity(firstRank));

/** Block k is core k, with a row for each pair of a left rank and an index. `ranks` are those between the modes. */
const train: Form = {
  start(target, ranks, random, pulls) {
    let rest = reshaped(target, 1);
    return target.shape.map((length, mode) => {
      const unfolded = reshaped(rest, rest.rows * length);
      if (mode === ranks.length) return unfolded;
      const core = leaningBasis(unfolded, ranks[mode], random, pulls);
      rest = transposeTimes(core, unfolded);
      return core;
    });
  },
  sweep: (order) => [...range(order), ...range(Math.max(0, order - 2), 1).reverse()],
  focus(blocks, block, shape) {
    const cores = [...blocks];
    for (let at = 0; at < block; at++) {
      const { q, r } = qr(cores[at]);
      [cores[at], cores[at + 1]] = [q, reshaped(multiply(r, reshaped(cores[at + 1], r.columns)), cores[at + 1].rows)];
    }
    for (let at = cores.length - 1; at > block; at--) {
      const { q, r } = qr(transpose(reshaped(cores[at], cores[at].rows / shape[at])));
      [cores[at], cores[at - 1]] = [reshaped(transpose(q), cores[at].rows), timesTranspose(cores[at - 1], r)];
    }
    return cores;
  },
  design(x, blocks, block) {
    const left = chain(blocks.slice(0, block));
    const { columns } = blocks[block];
    const right = transpose(reshaped(chain(blocks.slice(block + 1), columns), columns));
    const slabs = batch(x.count, [left.rows, x.shape[block], right.rows], x.values);
    return asRows(project(slabs, [block > 0 ? left : null, null, block < blocks.length - 1 ? right : null]));
  },
  metric: () => undefined,
  tensor: (blocks, shape) => tensor(shape, chain(blocks).values),
  stored: (blocks, block, shape) => ({
    name: `core-${block}`,
    shape: [blocks[block].rows / shape[block], shape[block], blocks[block].columns],
  }),
};

export const FORMS = { cp, tucker, train } as const;
export type FormName = keyof typeof FORMS;

/** No tensor of this shape needs more CP components. */
export const largestCpRank = (shape: Shape): number => sizeOf(shape) / Math.max(...shape);

export function requireCpRank(rank: number | undefined, shape: Shape): void {
  const most = largestCpRank(shape);
  if (rank === undefined || rank <= most) return;
  throw new InputError(`--rank ${rank} is above ${most}, the most that samples of ${formatShape(shape)} can need`);
}

/** One Tucker rank for every mode, lowered where a mode is shorter or the others could not fill it. */
export function clippedRanks(rank: number, shape: Shape): number[] {
  const ranks = shape.map((length) => Math.min(rank, length));
  return ranks.map((own) => Math.min(own, sizeOf(ranks) / own));
}

/** The ranks between the modes of a train, lowered to what their neighbours can carry. */
export function trainRanks(rank: number | Shape, shape: Shape): number[] {
  const given = [rank].flat();
  if (given.length !== 1 && given.length !== shape.length - 1) {
    const wanted = `a train of ${formatShape(shape)} has ${shape.length - 1} ranks between its modes`;
    throw new InputError(`--rank lists ${given.length} numbers, but ${wanted}`);
  }
  const ranks = [1, ...shape.slice(1).map((_, at) => given[at] ?? given[0]), 1];
  for (let at = 1; at < shape.length; at++) ranks[at] = Math.min(ranks[at], ranks[at - 1] * shape[at - 1]);
  for (let at = shape.length - 1; at > 0; at--) ranks[at] = Math.min(ranks[at], ranks[at + 1] * shape[at]);
  return ranks.slice(1, -1);
}
