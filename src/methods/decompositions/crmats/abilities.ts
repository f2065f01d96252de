import { squaredDistances } from '../../../learning/index.js';
import { add, columnOf, scale } from '../../../linalg/index.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import { argMaxRows, asRows, learntMatrices, learntMatrix, sampleAbilities } from '../../../samples/index.js';
import { clusterSizes, recallingClusters } from '../fitted-samples.js';

export function abilities(model: ModelData): Abilities {
  const { spreads } = model.parameters as { spreads: number[] };
  const [centers, consensus] = [learntMatrices(model, 'centers'), learntMatrix(model, 'consensus')];
  const weights = model.arrays['view-weights'].values;
  const cluster = recallingClusters(model, ({ views }) => {
    const closeness = views.map((view, at) =>
      scale(squaredDistances(asRows(view), centers[at]), -weights[at] / spreads[at]),
    );
    return argMaxRows(closeness.reduce((total, term) => add(total, term)));
  });
  const [x, y] = [columnOf(consensus, 0), columnOf(consensus, 1)];
  return {
    ...sampleAbilities(model, { cluster }),
    describe: () => [
      clusterSizes(model),
      {
        kind: 'table',
        title: 'Views',
        header: ['view', 'weight'],
        rows: Array.from(weights, (weight, at) => [at + 1, weight]),
      },
      {
        kind: 'scatter',
        title: 'The consensus embedding',
        x,
        y,
        groups: Array.from(model.arrays.clusters.values, String),
      },
    ],
  };
}
