// Plain versions of the methods that the papers compare with.
import * as la from '../../dist/src/linalg/index.js';
import { rescaled } from '../../dist/src/methods/decompositions/non-negative.js';
import { Random } from '../../dist/src/random.js';
import { cpTensor, expand, modeCross, mttkrp, project, tensorOf } from '../../dist/src/samples/index.js';

const ROUNDS = 300;

function uniformFactors(shape, ranks) {
  const random = new Random(1);
  return shape.map((length, mode) => la.matrixOf(length, ranks[mode], () => random.uniform()));
}

const othersGram = (factors, mode) =>
  factors
    .toSpliced(mode, 1)
    .map(la.gram)
    .reduce((a, b) => la.hadamard(a, b));

export function nonNegativeCp(x, rank) {
  const factors = uniformFactors(
    x.shape,
    x.shape.map(() => rank),
  );
  for (let round = 0; round < ROUNDS; round++) {
    for (const [mode, factor] of factors.entries()) {
      factors[mode] = rescaled(factor, mttkrp(x, factors, mode), la.multiply(factor, othersGram(factors, mode)));
    }
  }
  return cpTensor(factors);
}

export function nonNegativeTucker(x, ranks) {
  const [factors, random] = [uniformFactors(x.shape, ranks), new Random(2)];
  const core = tensorOf(ranks, () => random.uniform() ** 4);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [mode, factor] of factors.entries()) {
      const loss = la.multiply(factor, modeCross(expand(core, factors.map(la.gram), mode), core, mode));
      factors[mode] = rescaled(factor, modeCross(project(x, factors, mode), core, mode), loss);
    }
    const flat = ({ values }) => la.matrix(1, values.length, values);
    core.values = rescaled(...[core, project(x, factors), expand(core, factors.map(la.gram))].map(flat)).values;
  }
  return expand(core, factors);
}

/** PARAFAC2 by direct fitting at a given rank, from the leading singular vectors. Returns the fitted slices. */
export function directParafac2(slices, rank) {
  const first = la.symmetricEigen(la.rowGram(la.joinColumns(slices)), rank).vectors;
  const factors = [la.matrixOf(slices.length, rank, () => 1), first, la.identity(rank)];
  const modelOf = (slice) => la.timesTranspose(la.scaleColumns(factors[1], la.rowOf(factors[0], slice)), factors[2]);
  const rotationOf = (slice) => la.polar(la.transposeTimes(slices[slice], modelOf(slice)));
  for (let round = 0; round < ROUNDS; round++) {
    const { values } = la.stackRows(slices.map((slice, at) => la.multiply(slice, rotationOf(at))));
    const rotated = { shape: factors.map(({ rows }) => rows), values };
    for (const mode of [1, 2, 0])
      factors[mode] = la.multiply(mttkrp(rotated, factors, mode), la.invertPositive(othersGram(factors, mode)));
  }
  return slices.map((_, slice) => la.timesTranspose(modelOf(slice), rotationOf(slice)));
}
