// The cells of the cores as features: all of them, a selection, or discriminants of a selection.
import { InputError } from '../../../errors.js';
import {
  addDiagonal,
  descendingOrder,
  generalizedEigen,
  gram,
  multiply,
  pick,
  selectColumns,
  trace,
} from '../../../linalg/index.js';
import {
  asRows,
  expand,
  indexOf,
  learntMatrices,
  learntMatrix,
  learntTensor,
  matrixArray,
  matrixArrays,
  scratch,
  sizeOf,
  tensor,
  type Allocate,
  type Batch,
  type SampleData,
} from '../../../samples/index.js';
import type { Job } from '../../method.js';
import { featureModel, type Encoder } from '../features.js';
import {
  defineModelStep,
  modelRound,
  sampleModel,
  vectorArray,
  withArrays,
  type Fitted,
  type SampleModel,
} from '../model-step.js';
import { withMean } from '../reconstruction.js';
import { classDeviations, classSums, withinScatter } from '../scatter.js';
import { projectCentered, projectionMetrics, sumModeScatter, type Projection } from './projection.js';

type SampleJob = Job<unknown, SampleData>;

export const coreShapeOf = (model: Fitted): number[] => learntMatrices(model).map(({ columns }) => columns);

const coresOf = (model: Fitted, x: Batch, allocate?: Allocate): Batch =>
  projectCentered(x, learntTensor(model, 'mean').values, learntMatrices(model), -1, allocate);

/** `cells` are the features' positions in a core, and `discriminants` combine them. */
export const encodeCores: Encoder<unknown> = (model) => (x) => {
  const { cells, discriminants } = model.arrays;
  const cores = asRows(coresOf(model, x, scratch()));
  const chosen = cells ? selectColumns(cores, cells.values) : { ...cores, values: cores.values.slice() };
  return discriminants ? multiply(chosen, learntMatrix(model, 'discriminants')) : chosen;
};

export const reconstruct = (model: Fitted, x: Batch): Batch =>
  withMean(model, expand(coresOf(model, x), learntMatrices(model)));

export const cores = featureModel(encodeCores);

const sumClassScatter = defineModelStep('class-scatter', ({ x, labels }, model: Fitted) => {
  const features = encodeCores(model)(x);
  return { sums: classSums(features, labels, model.parameters.schema.classes.length), products: gram(features) };
});

export const coreSteps = [sumModeScatter, sumClassScatter, ...cores.steps];

/** The model whose features are the best cells of the core, by their scatter or by their Fisher score. */
export async function selectCells(
  job: SampleJob,
  projection: Projection,
  by: 'energy' | 'fisher',
  most = Infinity,
): Promise<SampleModel> {
  const { data } = job;
  const eigenvalues = Object.fromEntries(
    projection.eigenvalues.map((values, mode) => [`eigenvalues-${mode}`, vectorArray(values)]),
  );
  const arrays = { mean: tensor(data.shape, data.mean), ...matrixArrays(projection.factors), ...eigenvalues };
  const model = sampleModel(data, arrays, {}, projectionMetrics(projection));
  const scores = await cores.scores(job, model);
  const cells = Uint32Array.from(descendingOrder(scores[by]).slice(0, most));
  const chosen = (values: Float64Array) => vectorArray(pick(values, cells));
  const classed = data.classCounts.length > 1;
  const selected = withArrays(model, {
    cells: vectorArray(cells),
    scatter: chosen(scores.energy),
    ...(classed && { fisher: chosen(scores.fisher) }),
  });
  return { ...selected, metrics: { ...model.metrics, features: cells.length } };
}

/** A cell weighs the root of the product of its eigenvalues in every mode, here as shares of the largest. */
export function withWeights(model: SampleModel): SampleModel {
  const shape = coreShapeOf(model);
  const shareOf = (index: number, mode: number): number => {
    const { values } = model.arrays[`eigenvalues-${mode}`];
    return Math.max(values[index] / values[0], Number.EPSILON);
  };
  const weightOf = (cell: number): number => Math.sqrt(sizeOf(indexOf(shape, cell).map(shareOf)));
  return withArrays(model, { weights: vectorArray(Float64Array.from(model.arrays.cells.values, weightOf)) });
}

export async function withDiscriminants(job: SampleJob, model: SampleModel, ridge: number): Promise<SampleModel> {
  const { classCounts } = job.data;
  const { sums, products } = await job.sum(sumClassScatter, modelRound(model, null));
  const within = withinScatter(products, sums, classCounts);
  if (trace(within) <= 1e-12 * trace(products))
    throw new InputError('the samples of each class are all the same; use mpca-s');
  const ridged = addDiagonal(within, (ridge * trace(within)) / within.rows);
  const count = Math.min(classCounts.length - 1, within.rows);
  const { vectors } = generalizedEigen(gram(classDeviations(sums, classCounts)), ridged, count);
  return {
    ...withArrays(model, { discriminants: matrixArray(vectors) }),
    metrics: { ...model.metrics, features: count },
  };
}
