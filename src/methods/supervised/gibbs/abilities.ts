import { rowOf } from '../../../linalg/matrix.js';
import { multiply } from '../../../linalg/products.js';
import { descendingOrder } from '../../../linalg/vector.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import { sampleAbilities } from '../../../samples/abilities.js';
import { learntMatrix, learntTensor } from '../../../samples/matrices.js';
import type { SampleInputs } from '../../../samples/read.js';
import { asRows, indexOf, tensor } from '../../../tensor/dense.js';
import { tensorSection } from '../linear-model.js';
import { range } from '../search.js';
import { cellsOf } from './cells.js';

const SHOWN = { predictors: 6, cells: 10 };

export function gibbsAbilities(model: ModelData): Abilities {
  const [effects, lower, upper, nodes] = ['coefficients', 'lower', 'upper', 'node-probabilities'].map((name) =>
    learntMatrix(model, name),
  );
  const { shape, values: intercept } = learntTensor(model, 'intercept');
  const regress = ({ x }: SampleInputs): Float64Array =>
    multiply(asRows(x), effects).values.map((effect, at) => effect + intercept[at % intercept.length]);

  function sectionsOf(predictor: number): Section[] {
    const [own, low, high, chances] = [effects, lower, upper, nodes].map((all) => rowOf(all, predictor));
    const clear = cellsOf(shape).positions.filter((position) => low[position] > 0 || high[position] < 0);
    const strongest = descendingOrder(Array.from(clear, (position) => Math.abs(own[position]))).slice(0, SHOWN.cells);
    return [
      tensorSection(`Effects of predictor ${predictor}`, tensor(shape, own)),
      {
        kind: 'table',
        title: `Nodes that predictor ${predictor} affects`,
        note: `Its effective rank is ${model.arrays['effective-ranks'].values[predictor].toFixed(2)}.`,
        header: ['node (from 0)', 'probability'],
        rows: descendingOrder(chances).flatMap((node) => (chances[node] > 0.5 ? [[node, chances[node]]] : [])),
      },
      {
        kind: 'table',
        title: `Largest effects of predictor ${predictor}`,
        note: `The credible intervals of ${clear.length} cells leave out zero.`,
        header: ['nodes', 'mean', 'lower', 'upper'],
        rows: strongest.map((at) => [
          indexOf(shape, clear[at]).join(', '),
          ...[own, low, high].map((values) => values[clear[at]]),
        ]),
      },
    ];
  }

  const deviations = learntMatrix(model, 'noise-draws');
  const series = range(deviations.rows).map((chain) => ({
    name: `chain ${chain + 1}`,
    values: rowOf(deviations, chain),
  }));
  const traces: Section = { kind: 'curves', title: "Draws of the noise's deviation", xLabel: 'draw', series };
  return {
    ...sampleAbilities(model, { regress }),
    describe: () => [...range(Math.min(SHOWN.predictors, effects.rows)).flatMap(sectionsOf), traces],
  };
}
