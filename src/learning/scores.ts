// Scores of predicted classes and clusters, each from 0 to 1.
import { columnSums, matrix, transpose, type Matrix } from '../linalg/matrix.js';

type Labelling = ArrayLike<number | string>;

export function accuracy(truth: Labelling, predicted: Labelling): number {
  if (truth.length !== predicted.length) throw new RangeError('the two labellings differ in length');
  return Array.from(truth).filter((label, at) => label === predicted[at]).length / truth.length;
}

/** The true class by the predicted one, for labels from 0. */
export function confusionMatrix(
  truth: ArrayLike<number>,
  predicted: ArrayLike<number>,
  rows: number,
  columns = rows,
): Matrix {
  if (truth.length !== predicted.length) throw new RangeError('the two labellings differ in length');
  const counts = matrix(rows, columns);
  for (let at = 0; at < truth.length; at++) counts.values[truth[at] * columns + predicted[at]]++;
  return counts;
}

function contingency(truth: Labelling, found: Labelling): Matrix {
  const [rows, columns] = [truth, found].map((labels) => {
    const codes = new Map([...new Set(Array.from(labels))].map((label, code) => [label, code]));
    return { size: codes.size, codes: Array.from(labels, (label) => codes.get(label)!) };
  });
  return confusionMatrix(rows.codes, columns.codes, rows.size, columns.size);
}

/** The column of each row in the matching with the largest sum, by shortest augmenting paths. Needs rows ≤ columns. */
export function bestMatching({ rows, columns, values }: Matrix): Uint32Array {
  if (rows > columns) throw new RangeError('a matching needs at least as many columns as rows');
  const [rowPrice, columnPrice] = [new Float64Array(rows), new Float64Array(columns + 1)];
  // Column `columns` is where each new row starts from.
  const owner = new Int32Array(columns + 1).fill(-1);
  for (let row = 0; row < rows; row++) {
    const [slack, cameFrom] = [new Float64Array(columns).fill(Infinity), new Uint32Array(columns)];
    const reached = new Set<number>();
    let column = columns;
    for (owner[columns] = row; owner[column] >= 0;) {
      reached.add(column);
      const from = owner[column];
      let next = -1;
      for (let other = 0; other < columns; other++) {
        if (reached.has(other)) continue;
        const cost = -values[from * columns + other] - rowPrice[from] - columnPrice[other];
        if (cost < slack[other]) [slack[other], cameFrom[other]] = [cost, column];
        if (next < 0 || slack[other] < slack[next]) next = other;
      }
      const step = slack[next];
      for (const seen of reached) {
        rowPrice[owner[seen]] += step;
        columnPrice[seen] -= step;
      }
      for (let other = 0; other < columns; other++) slack[other] -= step;
      column = next;
    }
    for (; column !== columns; column = cameFrom[column]) owner[column] = owner[cameFrom[column]];
  }
  return new Uint32Array(rows).map((_, row) => owner.indexOf(row));
}

/** Accuracy under the best one-to-one naming of clusters as classes. */
export function clusteringAccuracy(truth: Labelling, clusters: Labelling): number {
  const table = contingency(truth, clusters);
  const wide = table.rows > table.columns ? transpose(table) : table;
  return (
    bestMatching(wide).reduce((hits, column, row) => hits + wide.values[row * wide.columns + column], 0) / truth.length
  );
}

/** Mutual information over the larger of the two entropies. */
export function nmi(truth: Labelling, clusters: Labelling): number {
  const entropy = (counts: Float64Array): number =>
    counts.reduce((total, count) => total - (count && (count / truth.length) * Math.log(count / truth.length)), 0);
  const table = contingency(truth, clusters);
  const [first, second] = [entropy(columnSums(transpose(table))), entropy(columnSums(table))];
  const larger = Math.max(first, second);
  return larger > 0 ? Math.min(1, Math.max(0, (first + second - entropy(table.values)) / larger)) : 1;
}
