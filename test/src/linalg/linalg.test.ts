import { beforeEach, describe, expect, test } from 'vitest';
import { FitError } from '../../../src/errors.js';
import { availableKernelSets, useKernelSet } from '../../../src/kernels/kernel-set.js';
import * as la from '../../../src/linalg/index.js';
import { Random } from '../../../src/random.js';
import { expectClose, expectOrthonormal, normalMatrix } from '../../support/matrices.js';

const random = new Random(1);
const normal = (rows, columns) => normalMatrix(random, rows, columns);
const positive = (size) => la.addDiagonal(la.gram(normal(size + 3, size)), 1);

function naiveProduct(a, b) {
  return la.matrixOf(a.rows, b.columns, (row, column) => {
    let sum = 0;
    for (let at = 0; at < a.columns; at++) sum += a.values[row * a.columns + at] * b.values[at * b.columns + column];
    return sum;
  });
}

const awkward = () => [
  normal(1, 1),
  normal(9, 1),
  normal(1, 9),
  normal(40, 23),
  normal(17, 35),
  la.matrix(6, 4),
  la.identity(7),
  la.matrixOf(12, 12, () => 1),
  la.multiply(normal(30, 3), normal(3, 20)),
  la.scaleColumns(normal(20, 8), [1, 1e-30, 0, 1e-8, 1, 1e-150, 1e-15, 1e-300]),
  la.scaleColumns(normal(20, 8), [1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1]),
  // Bidiagonal, with zeros at the start, in the middle and at the end of the diagonal.
  la.matrixOf(9, 9, (i, j) => (j === i + 1 || (j === i && i % 4 > 0) ? 1 + i : 0)),
  // Wilkinson's matrix, whose eigenvalues come in very close pairs.
  la.matrixOf(21, 21, (i, j) => [Math.abs(i - 10), 1][Math.abs(i - j)] ?? 0),
  la.qr(normal(37, 37)).q,
  normal(70, 66),
];

describe.each(availableKernelSets())('on the %s kernels', (kernels) => {
  beforeEach(() => useKernelSet(kernels));

  test.each([
    [2, 3, 4],
    [13, 17, 11],
    [1, 300, 140],
    [500, 70, 1],
    [487, 9, 133],
    [20, 3000, 21],
    [70, 270, 70],
    [3, 0, 2],
  ])('products of %i × %i × %i match the definition', (rows, depth, columns) => {
    const [a, b] = [normal(rows, depth), normal(depth, columns)];
    const expected = naiveProduct(a, b);
    expectClose(la.multiply(a, b), expected);
    expectClose(la.transposeTimes(la.transpose(a), b), expected);
    expectClose(la.timesTranspose(a, la.transpose(b)), expected);
    expectClose(la.rowGram(a), naiveProduct(a, la.transpose(a)));
    expectClose(la.gram(b), naiveProduct(la.transpose(b), b));
  });

  test.each([1, 7, 9, 40, 150])('Cholesky and LU solve a system of %i', (size) => {
    const [a, general, x] = [positive(size), normal(size, size), normal(size, 5)];
    expectClose(la.rowGram(la.cholesky(a)), a);
    expectClose(la.solvePositive(a, la.multiply(a, x)), x, 1e-9);
    expectClose(la.solvePositive(a, la.timesVector(a, la.columnOf(x, 0))), la.columnOf(x, 0), 1e-9);
    expectClose(la.solve(general, la.multiply(general, x)), x, 1e-8);
    expectClose(la.invertPositive(a), la.invert(a));
  });

  test('QR, SVD and polar hold on rank-deficient and badly scaled matrices', () => {
    for (const a of awkward()) {
      const { q, r } = la.qr(a);
      expectOrthonormal(q);
      expectClose(la.multiply(q, r), a);
      const { u, values, v } = la.svd(a);
      expectOrthonormal(u);
      expectOrthonormal(v);
      expectClose(la.timesTranspose(la.scaleColumns(u, values), v), a, 1e-12);
      expect(values).toEqual(values.toSorted().reverse());
      expect(la.dot(la.polar(a).values, a.values)).toBeCloseTo(la.sum(values), 9);
    }
  });

  test('eigenvectors rebuild the matrix, whatever its scale and rank', () => {
    for (const a of [...awkward().map(la.gram), la.symmetrize(normal(45, 45))]) {
      for (const unit of [1, 1e200, 1e-200]) {
        const { values, vectors } = la.symmetricEigen(la.scale(a, unit));
        expectOrthonormal(vectors);
        expectClose(la.timesTranspose(la.scaleColumns(vectors, la.scaled(values, 1 / unit)), vectors), a);
      }
    }
  });

  test('a few eigenvectors are the first of all', () => {
    const a = la.symmetrize(normal(50, 50));
    const { vectors } = la.symmetricEigen(a);
    for (const count of [0, 1, 5, 20])
      expectClose(la.symmetricEigen(a, count).vectors, la.sliceColumns(vectors, 0, count));
  });

  test('the second difference matrix has its known eigenvalues', () => {
    const a = la.matrixOf(20, 20, (i, j) => [2, -1][Math.abs(i - j)] ?? 0);
    const known = [20, 19, 18].map((k) => 2 - 2 * Math.cos((k * Math.PI) / 21));
    expectClose(la.symmetricEigen(a, 3).values, known, 1e-13);
  });

  test('generalised eigenvectors solve their equation', () => {
    const [a, b] = [la.symmetrize(normal(15, 15)), positive(15)];
    const { values, vectors } = la.generalizedEigen(a, b, 4);
    expectClose(la.multiply(a, vectors), la.scaleColumns(la.multiply(b, vectors), values));
    expectClose(la.transposeTimes(vectors, la.multiply(b, vectors)), la.identity(4));
  });
});

describe('on the fastest kernels', () => {
  beforeEach(() => useKernelSet(availableKernelSets()[0]));

  test('no bit depends on the number of threads', () => {
    const [tall, square] = [normal(9000, 30), positive(300)];
    const [one, three] = [1, 3].map((threads) => {
      useKernelSet(availableKernelSets()[0], threads);
      return [la.gram(tall), la.multiply(square, square), la.cholesky(square), la.qr(tall).q, la.polar(square)];
    });
    one.forEach((result, at) => expectClose(result, three[at], 0));
  });

  test('a singular system is mended, and an indefinite or non-finite one is refused', () => {
    const singular = la.gram(normal(3, 6));
    const b = la.timesVector(singular, normal(6, 1).values);
    expectClose(la.timesVector(singular, la.solvePositive(singular, b)), b, 1e-8);
    expect(la.tryCholesky(la.matrixOf(2, 2, () => 1))).toBeUndefined();
    expect(() => la.cholesky(la.scale(la.identity(2), -1))).toThrow(FitError);
    expect(() => la.solve(la.matrix(2, 2), new Float64Array(2))).toThrow(FitError);
    expect(() => la.svd(la.fromRows([[1, NaN]]))).toThrow(FitError);
    expect(() => la.multiply(normal(2, 3), normal(2, 3))).toThrow('cannot multiply 2 × 3 and 2 × 3');
  });

  test('the pseudo-inverse, the complement and the square root have their defining properties', () => {
    const a = la.multiply(normal(9, 2), normal(2, 4));
    expectClose(la.multiply(a, la.pseudoInverse(a), a), a);
    expectClose(la.transposeTimes(a, la.orthogonalComplement(a)), la.matrix(4, 7));
    const full = normal(9, 4);
    expectClose(la.transposeTimes(full, la.orthogonalComplement(full)), la.matrix(4, 5));
    expectClose(la.orthogonalComplement(la.matrix(3, 0)), la.identity(3));
    const square = positive(6);
    expectClose(la.gram(la.mapEigenvalues(square, Math.sqrt)), square);
  });

  test('conjugate gradients agree with the direct solve', async () => {
    const [a, b] = [positive(30), normal(30, 1).values];
    const times = (x) => la.timesVector(a, x);
    const { solution, converged } = la.conjugateGradients(times, b);
    expect(converged).toBe(true);
    expectClose(solution, la.solvePositive(a, b), 1e-8);
    const precondition = (residual) => la.solvePositive(a, residual);
    const exact = await la.conjugateGradientsAsync(async (x) => times(x), b, { precondition, start: b });
    expect(exact.iterations).toBe(1);
    expectClose(exact.solution, solution, 1e-8);
  });

  test('Kronecker and Khatri-Rao products obey the mixed product rules', () => {
    const [a, b, c, d] = [normal(2, 3), normal(4, 2), normal(3, 5), normal(2, 5)];
    const [left, right] = [la.multiply(a, c), la.multiply(b, d)];
    expectClose(la.multiply(la.kronecker(a, b), la.kronecker(c, d)), la.kronecker(left, right));
    expectClose(la.multiply(la.kronecker(a, b), la.khatriRao(c, d)), la.khatriRao(left, right));
    expect([...la.kronecker(la.fromRows([[1, 2]]), la.fromRows([[1, 10]])).values]).toEqual([1, 10, 2, 20]);
  });
});
