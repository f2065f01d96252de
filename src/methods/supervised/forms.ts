// Low-rank weight tensors. Each is a list of blocks, and is linear in any one block while the others are held.
import { gemm } from '../../kernels/gemm.js';
import {
  add,
  addDiagonal,
  hadamard,
  identity,
  matrix,
  matrixOf,
  scale,
  transpose,
  type Matrix,
} from '../../linalg/matrix.js';
import { gram, multiply, timesTranspose, transposeTimes } from '../../linalg/products.js';
import { qr } from '../../linalg/spectral.js';
import { largestMagnitude, norm } from '../../linalg/vector.js';
import { Random } from '../../random.js';
import { asRows, batch, sizeOf, slabsOf, tensor, unfold, type Batch, type Tensor } from '../../tensor/dense.js';
import { cpTensor, expand, modeGram, project, sampleMttkrp } from '../../tensor/mode-products.js';
import { range } from './search.js';

export type Blocks = readonly Matrix[];
type Shape = readonly number[];

export interface Form {
  /** Blocks drawn at random, then turned towards the target by `pulls` power steps. */
  start(target: Tensor, ranks: Shape, random: Random, pulls: number): Blocks;
  /** The blocks of one sweep, in order. */
  sweep(blocks: Blocks): number[];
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

const storedFactor = (blocks: Blocks, block: number): ReturnType<Form['stored']> => ({
  name: `factor-${block}`,
  shape: [blocks[block].rows, blocks[block].columns],
});

const cp: Form = {
  start: (target, [rank], random, pulls) =>
    target.shape.map((_, mode) => leaningBasis(unfold(target, mode), rank, random, pulls)),
  sweep: ({ length }) => range(length),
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

const isOrthonormal = (a: Matrix): boolean => largestMagnitude(addDiagonal(gram(a), -1).values) < 1e-13;

/** Row s is X₍ₙ₎ W₍ₙ₎' for sample s, flattened. W has the samples' shape in the other modes. */
function contractOthers(x: Batch, weights: Tensor, mode: number): Matrix {
  const { before, length: rank, after } = slabsOf(weights, mode);
  const [length, size] = [x.shape[mode], sizeOf(x.shape)];
  const result = matrix(x.count, length * rank);
  // The longer of the sums over earlier and later modes goes inside the products, and the other is a loop.
  const inner =
    after >= before
      ? { depth: after, aDepth: 1, bDepth: 1, parts: before, aPart: length * after, bPart: rank * after }
      : { depth: before, aDepth: length * after, bDepth: rank * after, parts: after, aPart: 1, bPart: 1 };
  const byIndex = { rows: x.count, aRow: size, cRow: length * rank, batches: length, aBatch: after, cBatch: rank };
  const bySample = { rows: length, aRow: after, cRow: rank, batches: x.count, aBatch: size, cBatch: length * rank };
  const all = { rows: x.count * length, aRow: after, cRow: rank, batches: 1, aBatch: 0, cBatch: 0 };
  const layout = before === 1 ? all : length >= 16 ? bySample : byIndex;
  for (let part = 0; part < inner.parts; part++) {
    const a = x.values.subarray(part * inner.aPart);
    const b = weights.values.subarray(part * inner.bPart);
    const { depth, aDepth, bDepth } = inner;
    gemm({
      ...layout,
      columns: rank,
      depth,
      a,
      aDepth,
      b,
      bDepth,
      bColumn: after,
      bBatch: 0,
      c: result.values,
      scale: 1,
    });
  }
  return result;
}

const tucker: Form = {
  start(target, ranks, random, pulls) {
    const factors = ranks.map((rank, mode) => leaningBasis(unfold(target, mode), rank, random, pulls));
    return [...factors, reshaped(project(target, factors), 1)];
  },
  sweep(blocks) {
    const { shape } = tuckerParts(blocks).core;
    // Where the core unfolds to a square, as that of a matrix does, the first factor can make any change that it could.
    return shape[0] ** 2 === sizeOf(shape) ? range(shape.length) : [shape.length, ...range(shape.length)];
  },
  focus(blocks, block) {
    const { factors, core } = tuckerParts(blocks);
    const parts = factors.map((factor, mode) => (mode === block || isOrthonormal(factor) ? undefined : qr(factor)));
    const triangles = parts.map((part) => part?.r);
    return [...factors.map((factor, mode) => parts[mode]?.q ?? factor), reshaped(expand(core, triangles), 1)];
  },
  design(x, blocks, block) {
    const { factors, core } = tuckerParts(blocks);
    if (block === factors.length) return asRows(project(x, factors));
    return contractOthers(x, expand(core, factors, block), block);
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
  sweep: ({ length }) => [...range(length), ...range(Math.max(0, length - 2), 1).reverse()],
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
