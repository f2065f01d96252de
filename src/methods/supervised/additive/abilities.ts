import { columnOf, matrix, matrixOf, rowOf, sliceRows } from '../../../linalg/matrix.js';
import { multiply } from '../../../linalg/products.js';
import { descendingOrder } from '../../../linalg/vector.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import { sampleAbilities } from '../../../samples/abilities.js';
import { learntMatrix, learntTensor } from '../../../samples/matrices.js';
import type { SampleInputs } from '../../../samples/read.js';
import { asRows } from '../../../tensor/dense.js';
import { range, trialSections } from '../search.js';
import { splineFeatures, SPLINES } from './splines.js';

const SHOWN = { predictors: 8, outputs: 6, points: 41 };

export function additiveAbilities(model: ModelData): Abilities {
  const ranges = learntMatrix(model, 'ranges');
  const { values: intercept } = learntTensor(model, 'intercept');
  const sizes = model.arrays['effect-sizes'].values;
  const coefficients = matrix(ranges.rows * SPLINES, intercept.length, learntTensor(model, 'coefficients').values);
  const regress = ({ x }: SampleInputs): Float64Array =>
    multiply(splineFeatures(asRows(x), ranges), coefficients).values.map(
      (effect, at) => effect + intercept[at % intercept.length],
    );

  function curvesOf(predictor: number): Section {
    const [low, high] = rowOf(ranges, predictor);
    const x = matrixOf(SHOWN.points, 1, (at) => low + ((high - low) * at) / (SHOWN.points - 1));
    const own = sliceRows(coefficients, predictor * SPLINES, (predictor + 1) * SPLINES);
    const curves = multiply(splineFeatures(x, sliceRows(ranges, predictor, predictor + 1)), own);
    const series = range(Math.min(SHOWN.outputs, curves.columns)).map((at) => ({
      name: `output ${at}`,
      values: columnOf(curves, at),
    }));
    return {
      kind: 'curves',
      title: `Effect of column ${predictor}`,
      xLabel: `column ${predictor}`,
      x: x.values,
      series,
    };
  }

  function describe(): Section[] {
    const selected = descendingOrder(sizes).filter((predictor) => sizes[predictor] > 0);
    const rows = selected.map((predictor) => [predictor, sizes[predictor]]);
    const table: Section = {
      kind: 'table',
      title: 'Selected columns',
      header: ['column (from 0)', 'size of its effect'],
      rows,
    };
    return [table, ...selected.slice(0, SHOWN.predictors).map(curvesOf), ...trialSections(model)];
  }
  return { ...sampleAbilities(model, { regress }), describe };
}
