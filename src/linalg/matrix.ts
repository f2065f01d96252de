import { addScaled, norm, scaled } from './vector.js';

/** Row-major plain data, so it may be part of a state, an argument or a result. Functions return new matrices. */
export interface Matrix {
  readonly rows: number;
  readonly columns: number;
  readonly values: Float64Array;
}

/** Zeros, or a view of the given values. */
export function matrix(rows: number, columns: number, values: Float64Array = new Float64Array(rows * columns)): Matrix {
  if (values.length !== rows * columns) throw new RangeError(`${values.length} values are not ${rows} × ${columns}`);
  return { rows, columns, values };
}

/** Calls `cell` in row-major order. */
export function matrixOf(rows: number, columns: number, cell: (row: number, column: number) => number): Matrix {
  const values = new Float64Array(rows * columns);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) values[row * columns + column] = cell(row, column);
  }
  return { rows, columns, values };
}

export function requireFit(fits: boolean, operation: string, ...operands: readonly Matrix[]): void {
  if (fits) return;
  throw new RangeError(`cannot ${operation} ${operands.map((a) => `${a.rows} × ${a.columns}`).join(' and ')}`);
}

export const fromRows = (rows: readonly ArrayLike<number>[]): Matrix =>
  stackRows(rows.map((row) => matrix(1, row.length, Float64Array.from(row))));

export const fromColumns = (columns: readonly ArrayLike<number>[]): Matrix => transpose(fromRows(columns));

export function identity(rows: number, columns = rows): Matrix {
  const result = matrix(rows, columns);
  for (let at = 0; at < Math.min(rows, columns); at++) result.values[at * columns + at] = 1;
  return result;
}

/** A view, not a copy. */
export const rowOf = ({ columns, values }: Matrix, row: number): Float64Array =>
  values.subarray(row * columns, (row + 1) * columns);

export const columnOf = (a: Matrix, column: number): Float64Array => selectColumns(a, [column]).values;

export const diagonalOf = (a: Matrix): Float64Array =>
  new Float64Array(Math.min(a.rows, a.columns)).map((_, at) => a.values[at * a.columns + at]);

export const trace = (a: Matrix): number => diagonalOf(a).reduce((total, value) => total + value, 0);

/** Rows first .. end − 1, as a view. */
export const sliceRows = ({ columns, values }: Matrix, first: number, end: number): Matrix =>
  matrix(end - first, columns, values.subarray(first * columns, end * columns));

export function sliceColumns(a: Matrix, first: number, end: number): Matrix {
  requireFit(first >= 0 && end <= a.columns, `take columns ${first} to ${end} of`, a);
  return selectColumns(
    a,
    new Uint32Array(end - first).map((_, at) => first + at),
  );
}

export function selectRows(a: Matrix, rows: ArrayLike<number>): Matrix {
  const result = matrix(rows.length, a.columns);
  for (let at = 0; at < rows.length; at++) result.values.set(rowOf(a, rows[at]), at * a.columns);
  return result;
}

export function selectColumns(a: Matrix, columns: ArrayLike<number>): Matrix {
  const result = matrix(a.rows, columns.length);
  for (let row = 0, to = 0; row < a.rows; row++) {
    for (let at = 0; at < columns.length; at++) result.values[to++] = a.values[row * a.columns + columns[at]];
  }
  return result;
}

/** One below the other. */
export function stackRows(parts: readonly Matrix[]): Matrix {
  const rows = parts.reduce((total, part) => total + part.rows, 0);
  const result = matrix(rows, parts[0]?.columns ?? 0);
  let offset = 0;
  for (const part of parts) {
    requireFit(part.columns === result.columns, 'stack', parts[0], part);
    result.values.set(part.values, offset);
    offset += part.values.length;
  }
  return result;
}

/** Side by side. */
export function joinColumns(parts: readonly Matrix[]): Matrix {
  const width = parts.reduce((total, part) => total + part.columns, 0);
  const result = matrix(parts[0]?.rows ?? 0, width);
  let left = 0;
  for (const { rows, columns, values } of parts) {
    requireFit(rows === result.rows, 'join', ...parts);
    for (let row = 0, at = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++) result.values[row * width + left + column] = values[at++];
    }
    left += columns;
  }
  return result;
}

export function transpose({ rows, columns, values }: Matrix): Matrix {
  const result = new Float64Array(values.length);
  // Bands of rows keep both sides' cache lines in use.
  for (let top = 0; top < rows; top += 16) {
    const bottom = Math.min(top + 16, rows);
    for (let column = 0; column < columns; column++) {
      for (let row = top; row < bottom; row++) result[column * rows + row] = values[row * columns + column];
    }
  }
  return { rows: columns, columns: rows, values: result };
}

/** a + weight × b. */
export function add(a: Matrix, b: Matrix, weight = 1): Matrix {
  requireFit(a.rows === b.rows && a.columns === b.columns, 'add', a, b);
  return matrix(a.rows, a.columns, addScaled(a.values.slice(), weight, b.values));
}

export const subtract = (a: Matrix, b: Matrix): Matrix => add(a, b, -1);

export const scale = (a: Matrix, by: number): Matrix => matrix(a.rows, a.columns, scaled(a.values, by));

export function mapCells({ rows, columns, values }: Matrix, change: (value: number) => number): Matrix {
  const result = matrix(rows, columns);
  for (let at = 0; at < values.length; at++) result.values[at] = change(values[at]);
  return result;
}

export const positivePart = (a: Matrix): Matrix => mapCells(a, (value) => Math.max(0, value));

/** The product cell by cell. */
export function hadamard(a: Matrix, b: Matrix): Matrix {
  requireFit(a.rows === b.rows && a.columns === b.columns, 'multiply the cells of', a, b);
  const values = a.values.slice();
  for (let at = 0; at < values.length; at++) values[at] *= b.values[at];
  return matrix(a.rows, a.columns, values);
}

/** a + amount × I, or a + diag(amount). */
export function addDiagonal(a: Matrix, amount: number | ArrayLike<number>): Matrix {
  requireFit(a.rows === a.columns && (typeof amount === 'number' || amount.length === a.rows), 'add a diagonal to', a);
  const values = a.values.slice();
  for (let at = 0; at < a.rows; at++) values[at * a.rows + at] += typeof amount === 'number' ? amount : amount[at];
  return matrix(a.rows, a.rows, values);
}

/** a diag(weights). */
export function scaleColumns(a: Matrix, weights: ArrayLike<number>): Matrix {
  requireFit(weights.length === a.columns, `put ${weights.length} weights on the columns of`, a);
  const values = a.values.slice();
  for (let at = 0; at < values.length;)
    for (let column = 0; column < a.columns; column++) values[at++] *= weights[column];
  return matrix(a.rows, a.columns, values);
}

/** diag(weights) a. */
export function scaleRows(a: Matrix, weights: ArrayLike<number>): Matrix {
  requireFit(weights.length === a.rows, `put ${weights.length} weights on the rows of`, a);
  const values = a.values.slice();
  for (let row = 0, at = 0; row < a.rows; row++)
    for (let left = a.columns; left > 0; left--) values[at++] *= weights[row];
  return matrix(a.rows, a.columns, values);
}

export function columnSums({ columns, values }: Matrix): Float64Array {
  const sums = new Float64Array(columns);
  for (let at = 0; at < values.length;) for (let column = 0; column < columns; column++) sums[column] += values[at++];
  return sums;
}

export const columnNorms = (a: Matrix): Float64Array => columnSums(hadamard(a, a)).map(Math.sqrt);

/** Each row at length 1; a zero row stays zero. */
export const normalizeRows = (a: Matrix): Matrix =>
  scaleRows(
    a,
    new Float64Array(a.rows).map((_, row) => 1 / (norm(rowOf(a, row)) || 1)),
  );

/** (a + a') / 2. */
export function symmetrize(a: Matrix): Matrix {
  requireFit(a.rows === a.columns, 'symmetrize', a);
  const result = transpose(a);
  for (let at = 0; at < a.values.length; at++) result.values[at] = (result.values[at] + a.values[at]) / 2;
  return result;
}
