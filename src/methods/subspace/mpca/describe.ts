// What a model on MPCA's cores shows of itself.
import { sum } from '../../../linalg/index.js';
import type { Section } from '../../../model/sections.js';
import {
  batch,
  expand,
  formatShape,
  indexOf,
  learntMatrices,
  learntMatrix,
  sizeOf,
  type Batch,
} from '../../../samples/index.js';
import type { Fitted } from '../model-step.js';
import { arraySections, cellSections, featureTable, SHOWN, tensorSections } from '../sections.js';
import { coreShapeOf } from './cores.js';

function discriminantTensors(model: Fitted): Batch {
  const [shape, { values: cells }] = [coreShapeOf(model), model.arrays.cells];
  const { columns, values } = learntMatrix(model, 'discriminants');
  const spread = batch(Math.min(columns, SHOWN), shape);
  for (let column = 0; column < spread.count; column++) {
    cells.forEach((cell, row) => (spread.values[column * sizeOf(shape) + cell] = values[row * columns + column]));
  }
  return expand(spread, learntMatrices(model));
}

export function describeCores(model: Fitted): Section[] {
  const [factors, shape] = [learntMatrices(model), coreShapeOf(model)];
  const indices = Array.from(model.arrays.cells.values.slice(0, SHOWN), (cell) => indexOf(shape, cell));
  const modes = factors.map(({ rows, columns }, mode) => {
    const { values } = model.arrays[`eigenvalues-${mode}`];
    return [mode + 1, rows, columns, sum(values.subarray(0, columns)) / sum(values)];
  });
  return [
    {
      kind: 'table',
      title: `A core of ${formatShape(shape)}`,
      header: ['mode', 'length', 'rank', 'share of scatter'],
      rows: modes,
    },
    ...(model.arrays.discriminants ? tensorSections('Discriminants', discriminantTensors(model)) : []),
    ...cellSections('Bases of the best cells of the core', factors, indices),
    ...arraySections('Mean', model, 'mean'),
    featureTable(
      model,
      { scatter: 'scatter', ...(model.arrays.fisher && { 'Fisher score': 'fisher' }) },
      'The best cells of the core',
    ),
  ];
}
