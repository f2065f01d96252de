import { planTransport } from '../kernels/transport.js';
import { matrix, requireFit, type Matrix } from '../linalg/matrix.js';
import { dot } from '../linalg/vector.js';

/** The cheapest plan whose rows add up to `supply` and whose columns to `demand`. Costs are finite and not negative. */
export function optimalTransport(
  costs: Matrix,
  supply: Float64Array,
  demand: Float64Array,
): { cost: number; plan: Matrix } {
  requireFit(costs.rows === supply.length && costs.columns === demand.length, 'move these masses at the costs', costs);
  const plan = matrix(costs.rows, costs.columns);
  planTransport({ costs: costs.values, supply: supply.slice(), demand: demand.slice(), plan: plan.values });
  return { cost: dot(plan.values, costs.values), plan };
}
