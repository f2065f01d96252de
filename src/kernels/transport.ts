import { defineKernel } from './kernel-set.js';

export interface Transport {
  /** Rows × columns, not negative. */
  readonly costs: Float64Array;
  /** Each row's mass and each column's. Both are used up. */
  readonly supply: Float64Array;
  readonly demand: Float64Array;
  /** Rows × columns, zero at the start. */
  readonly plan: Float64Array;
}

/** Successive shortest paths. Prices keep every reduced cost at 0 or above, and at 0 where mass moves. */
function reference({ costs, supply, demand, plan }: Transport): void {
  const [rows, columns] = [supply.length, demand.length];
  const [rowPrice, columnPrice] = [new Float64Array(rows), new Float64Array(columns)];
  const [rowDistance, columnDistance] = [new Float64Array(rows), new Float64Array(columns)];
  const [rowFrom, columnFrom, settled] = [new Uint32Array(rows), new Uint32Array(columns), new Uint8Array(columns)];

  function reach(row: number, distance: number): void {
    rowDistance[row] = distance;
    for (let column = 0; column < columns; column++) {
      const through = distance + costs[row * columns + column] - rowPrice[row] - columnPrice[column];
      if (settled[column] || through >= columnDistance[column]) continue;
      columnDistance[column] = through;
      columnFrom[column] = row;
    }
  }

  /** The nearest column with demand left, or −1 where rounding has left supply over. */
  function search(source: number): number {
    rowDistance.fill(Infinity);
    columnDistance.fill(Infinity);
    settled.fill(0);
    for (reach(source, 0); ;) {
      let next = -1;
      for (let column = 0; column < columns; column++) {
        if (!settled[column] && (next < 0 || columnDistance[column] < columnDistance[next])) next = column;
      }
      if (next < 0 || demand[next] > 0) return next;
      settled[next] = 1;
      for (let row = 0; row < rows; row++) {
        if (rowDistance[row] < Infinity || plan[row * columns + next] <= 0) continue;
        rowFrom[row] = next;
        reach(row, columnDistance[next]);
      }
    }
  }

  for (let source = 0; source < rows; source++) {
    for (let sink; supply[source] > 0 && (sink = search(source)) >= 0;) {
      const length = columnDistance[sink];
      rowDistance.forEach((distance, row) => (rowPrice[row] += Math.max(0, length - distance)));
      columnDistance.forEach((distance, column) => (columnPrice[column] -= Math.max(0, length - distance)));
      let amount = Math.min(supply[source], demand[sink]);
      for (let row = columnFrom[sink]; row !== source; row = columnFrom[rowFrom[row]]) {
        amount = Math.min(amount, plan[row * columns + rowFrom[row]]);
      }
      plan[columnFrom[sink] * columns + sink] += amount;
      for (let row = columnFrom[sink]; row !== source; row = columnFrom[rowFrom[row]]) {
        plan[row * columns + rowFrom[row]] -= amount;
        plan[columnFrom[rowFrom[row]] * columns + rowFrom[row]] += amount;
      }
      supply[source] -= amount;
      demand[sink] -= amount;
    }
  }
}

export const planTransport = defineKernel('planTransport', reference);
