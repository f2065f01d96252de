// What is saved of a model whose scores are linear in the sample, and how it is shown. It has one machine for a number
// or for two classes, and several for more classes.
import { add, joinColumns, matrix, matrixOf, stackRows, type Matrix } from '../../linalg/matrix.js';
import { timesTranspose } from '../../linalg/products.js';
import { descendingOrder } from '../../linalg/vector.js';
import type { ModelArray, ModelData } from '../../model/model.js';
import type { Section } from '../../model/sections.js';
import type { SampleParameters } from '../../samples/abilities.js';
import { learntTensor } from '../../samples/matrices.js';
import type { SampleInputs } from '../../samples/read.js';
import { pictureSections } from '../../samples/sections.js';
import { asRows, batch, indexOf, sampleOf, type Tensor } from '../../tensor/dense.js';
import type { Blocks, Form } from './forms.js';
import { range, trialSections } from './search.js';

const LISTED = 10;
const MOST_HEAT_MAPS = 4;

/** The machines' arrays as one, with a first axis for the machine where there are several. */
export function machineArray(parts: readonly Float64Array[], shape: readonly number[]): ModelArray {
  const { values } = stackRows(parts.map((part) => matrix(1, part.length, part)));
  return { shape: parts.length > 1 ? [parts.length, ...shape] : shape, values };
}

export function blockArrays(
  form: Form,
  machines: readonly Blocks[],
  shape: readonly number[],
  prefix = '',
): Record<string, ModelArray> {
  const arrays = machines[0].map((_, block): [string, ModelArray] => {
    const stored = form.stored(machines[0], block, shape);
    const parts = machines.map((blocks) => blocks[block].values);
    return [prefix + stored.name, machineArray(parts, stored.shape)];
  });
  return Object.fromEntries(arrays);
}

export const viewPrefix = (view: number, views: number): string => (views > 1 ? `x${view + 1}-` : '');

/** A row for each sample: 1 for the intercept, then its covariates. */
export const ordinaryDesign = (covariates: Matrix): Matrix =>
  joinColumns([matrixOf(covariates.rows, 1, () => 1), covariates]);

function partsOf(model: ModelData) {
  const { viewShapes, covariates } = (model.parameters as SampleParameters).schema;
  const { values } = learntTensor(model, 'effects');
  const effects = matrix(values.length / (covariates + 1), covariates + 1, values);
  const coefficients = viewShapes.map((shape, view) => {
    const name = `${viewPrefix(view, viewShapes.length)}coefficients`;
    return batch(effects.rows, shape, learntTensor(model, name).values);
  });
  return { effects, coefficients };
}

/** Samples × machines, from the arrays `coefficients` and `effects` (the intercept, then each covariate's). */
export function linearScores(model: ModelData): (samples: SampleInputs) => Matrix {
  const { effects, coefficients } = partsOf(model);
  return ({ views, covariates }) =>
    views.reduce(
      (scores, x, view) => add(scores, timesTranspose(asRows(x), asRows(coefficients[view]))),
      timesTranspose(ordinaryDesign(covariates), effects),
    );
}

/** A curve for a vector, and otherwise a heat map with the first mode down its side. */
export function tensorSection(title: string, { shape, values }: Tensor): Section {
  if (shape.length === 1) return { kind: 'curves', title, xLabel: 'cell', series: [{ name: title, values }] };
  const note = shape.length > 2 ? 'Rows are the first mode; the other modes run along the columns.' : undefined;
  const [rows] = shape;
  return { kind: 'heat map', title, note, rows, columns: values.length / rows, values, rowLabels: range(rows) };
}

function largestCells(title: string, { shape, values }: Tensor): Section {
  const cells = descendingOrder(values.map(Math.abs)).slice(0, LISTED);
  const rows = cells.map((cell) => [indexOf(shape, cell).join(', '), values[cell]]);
  return { kind: 'table', title: `${title}: the largest`, header: ['cell (from 0)', 'coefficient'], rows };
}

/** `nameOf` tells the machines apart. */
export function linearSections(model: ModelData, nameOf: (machine: number) => string): Section[] {
  const { effects, coefficients } = partsOf(model);
  const drawn = coefficients.flatMap((all, view) => {
    const title = coefficients.length > 1 ? `Coefficients of x${view + 1}` : 'Coefficients';
    if (all.count === 1) return [tensorSection, largestCells].map((section) => section(title, sampleOf(all, 0)));
    const pictures = pictureSections(title, all, nameOf);
    if (pictures.length > 0) return pictures;
    return range(Math.min(all.count, MOST_HEAT_MAPS)).map((at) =>
      tensorSection(`${title}: ${nameOf(at)}`, sampleOf(all, at)),
    );
  });
  const shown = range(Math.min(effects.rows, LISTED));
  const rows = range(effects.columns).map((effect) => [
    effect === 0 ? 'intercept' : `covariate ${effect}`,
    ...shown.map((machine) => effects.values[machine * effects.columns + effect]),
  ]);
  const table: Section = { kind: 'table', title: 'Other effects', header: ['term', ...shown.map(nameOf)], rows };
  return [...drawn, table, ...trialSections(model)];
}
