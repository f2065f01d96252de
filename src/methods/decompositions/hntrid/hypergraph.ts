import type { Neighbours } from '../../../learning/index.js';
import { dot, matrix, scaleRows, sum, type Matrix } from '../../../linalg/index.js';

/** Edge i joins sample i and its k nearest. */
export interface Hypergraph {
  readonly k: number;
  readonly neighbours: Uint32Array;
  readonly weights: Float64Array;
  readonly degrees: Float64Array;
}

export function hypergraphOf({ k, indices, squaredDistances }: Neighbours, samples: number): Hypergraph {
  const width = sum(squaredDistances.map(Math.sqrt)) / squaredDistances.length || 1;
  const weights = new Float64Array(samples).fill(1);
  squaredDistances.forEach((distance, at) => (weights[Math.floor(at / k)] += Math.exp(-distance / width ** 2)));
  const degrees = weights.slice();
  indices.forEach((sample, at) => (degrees[sample] += weights[Math.floor(at / k)]));
  return { k, neighbours: indices, weights, degrees };
}

/** S W: each edge gives its members its weight times their mean code. */
export function smoothed({ k, neighbours, weights }: Hypergraph, { rows, columns, values }: Matrix): Matrix {
  const [result, total] = [new Float64Array(values.length), new Float64Array(columns)];
  for (let edge = 0; edge < rows; edge++) {
    total.fill(0);
    for (let member = 0; member <= k; member++) {
      const from = (member < k ? neighbours[edge * k + member] : edge) * columns;
      for (let at = 0; at < columns; at++) total[at] += values[from + at];
    }
    const share = weights[edge] / (k + 1);
    for (let member = 0; member <= k; member++) {
      const to = (member < k ? neighbours[edge * k + member] : edge) * columns;
      for (let at = 0; at < columns; at++) result[to + at] += share * total[at];
    }
  }
  return matrix(rows, columns, result);
}

/** tr(W' L W), with L = D − S. */
export const roughness = (graph: Hypergraph, codes: Matrix): number =>
  dot(codes.values, scaleRows(codes, graph.degrees).values) - dot(codes.values, smoothed(graph, codes).values);
