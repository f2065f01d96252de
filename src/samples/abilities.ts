// Turns functions of a batch of samples into a model's abilities.
import type { DataSource } from '../io/source.js';
import { accuracy, clusteringAccuracy, nmi } from '../learning/scores.js';
import { columnOf, fromRows, matrix, type Matrix } from '../linalg/matrix.js';
import { argMax } from '../linalg/vector.js';
import type { Abilities, Metrics, ModelData, Notify, Rows } from '../model/model.js';
import { asRows, indexOf, sampleOf, sizeOf, type Batch, type Tensor } from '../tensor/dense.js';
import {
  cellsPerSample,
  openSamples,
  type SampleInputs,
  type SampleNeeds,
  type SampleReader,
  type Samples,
  type SampleSchema,
} from './read.js';

/** What a model on samples keeps among its parameters. */
export interface SampleParameters {
  readonly schema: SampleSchema;
}

/** Give at most one kind of prediction. Each function sees a batch of the query. */
export interface SampleFunctions {
  /** A row of features for each sample. */
  readonly transform?: (samples: SampleInputs) => Matrix;
  /** The samples as the model sees them. */
  readonly reconstruct?: (samples: SampleInputs) => Batch;
  /** Where runs of this many samples are classified together, no batch splits one. */
  readonly setSize?: number;
  /** Each sample's position in schema.classes. */
  readonly classify?: (samples: SampleInputs) => ArrayLike<number>;
  /** Samples × classes. They are printed, and the likeliest class is the prediction. */
  readonly probabilities?: (samples: SampleInputs) => Matrix;
  /** Each sample's target, one after another. */
  readonly regress?: (samples: SampleInputs) => Float64Array;
  /** Each sample's cluster, from 0. */
  readonly cluster?: (samples: SampleInputs) => ArrayLike<number>;
}

const BATCH_CELLS = 1 << 20;

/** A row for each sample, from a function of one. */
export const mapSamples = (x: Batch, row: (sample: Tensor, position: number) => ArrayLike<number>): Matrix =>
  fromRows(Array.from({ length: x.count }, (_, position) => row(sampleOf(x, position), position)));

export const argMaxRows = ({ rows, columns, values }: Matrix): Uint32Array =>
  new Uint32Array(rows).map((_, row) => argMax(values.subarray(row * columns, (row + 1) * columns)));

export const tableOf = (m: Matrix, heading: (column: number) => string): Rows => ({
  header: Array.from({ length: m.columns }, (_, column) => heading(column)),
  columns: Array.from({ length: m.columns }, (_, column) => columnOf(m, column)),
});

const beside = (left: Rows, right: Rows): Rows => ({
  header: [...left.header, ...right.header],
  columns: [...left.columns, ...right.columns],
});

/** Opens samples that must have the form that a model was fitted to. */
export async function openQuery(
  schema: SampleSchema,
  source: DataSource,
  notify: Notify,
  { targets, setSize = 1 }: Pick<SampleNeeds, 'targets'> & Pick<SampleFunctions, 'setSize'> = {},
): Promise<SampleReader & { all: AsyncGenerator<Samples, void> }> {
  const reader = await openSamples(source, { ...schema.needs, targets }, notify, schema);
  return { ...reader, all: reader.batches(setSize * Math.ceil(BATCH_CELLS / cellsPerSample(schema) / setSize)) };
}

/** With `named`, the first column tells the sample: its file, or its position from 0. */
export function answering(
  schema: SampleSchema,
  answer: (samples: SampleInputs) => Rows,
  named: boolean,
  setSize = 1,
): (source: DataSource, notify: Notify) => AsyncGenerator<Rows> {
  return async function* (source, notify) {
    const { all, names } = await openQuery(schema, source, notify, { setSize });
    for await (const samples of all) {
      const { first, x } = samples;
      const sample = names?.slice(first, first + x.count) ?? new Uint32Array(x.count).map((_, at) => first + at);
      yield named ? beside({ header: ['sample'], columns: [sample] }, answer(samples)) : answer(samples);
    }
  };
}

/** Scores a function that gives each sample a class or a cluster, beside the true classes. */
function scoringLabels(
  schema: SampleSchema,
  label: (samples: SampleInputs) => ArrayLike<number>,
  score: (truth: string[], found: Uint32Array) => Metrics,
  setSize = 1,
): Abilities['evaluate'] {
  return async (source, notify) => {
    const reader = await openQuery(schema, source, notify, { targets: 'classes', setSize });
    const found = new Uint32Array(reader.count);
    for await (const samples of reader.all) found.set(label(samples), samples.first);
    return score(
      Array.from(reader.labels, (position) => reader.schema.classes[position]),
      found,
    );
  };
}

function classifier(schema: SampleSchema, { classify, probabilities, setSize }: SampleFunctions): Abilities {
  const names = (labels: ArrayLike<number>): string[] => Array.from(labels, (label) => schema.classes[label]);
  const label = classify ?? ((samples: SampleInputs) => argMaxRows(probabilities!(samples)));
  const answer = (samples: SampleInputs): Rows => {
    const chances = probabilities?.(samples);
    const prediction = {
      header: ['prediction'],
      columns: [names(chances && !classify ? argMaxRows(chances) : label(samples))],
    };
    return chances
      ? beside(
          tableOf(chances, (column) => `probability_${schema.classes[column]}`),
          prediction,
        )
      : prediction;
  };
  return {
    predict: answering(schema, answer, true, setSize),
    evaluate: scoringLabels(schema, label, (truth, found) => ({ accuracy: accuracy(truth, names(found)) }), setSize),
  };
}

function clusterer(schema: SampleSchema, cluster: NonNullable<SampleFunctions['cluster']>): Abilities {
  const answer = (samples: SampleInputs): Rows => ({
    header: ['prediction'],
    columns: [Uint32Array.from(cluster(samples))],
  });
  const score = (truth: string[], found: Uint32Array): Metrics => ({
    accuracy: clusteringAccuracy(truth, found),
    nmi: nmi(truth, found),
  });
  return { predict: answering(schema, answer, true), evaluate: scoringLabels(schema, cluster, score) };
}

async function scoreRegression(all: AsyncIterable<Samples>, regress: NonNullable<SampleFunctions['regress']>) {
  let [cells, squares, magnitudes] = [0, 0, 0];
  for await (const samples of all) {
    regress(samples).forEach((prediction, at) => {
      const error = prediction - samples.y.values[at];
      [cells, squares, magnitudes] = [cells + 1, squares + error * error, magnitudes + Math.abs(error)];
    });
  }
  return { rmse: Math.sqrt(squares / cells), mae: magnitudes / cells };
}

/** A column of a tensor prediction is named by its cell's index. */
export const predictionHeading = (shape: readonly number[], cell: number): string =>
  ['prediction', ...(sizeOf(shape) > 1 ? indexOf(shape, cell) : [])].join('_');

function regressor(schema: SampleSchema, regress: NonNullable<SampleFunctions['regress']>): Abilities {
  const { targetShape, needs } = schema;
  const size = sizeOf(targetShape);
  const heading = (cell: number): string => predictionHeading(targetShape, cell);
  return {
    predict: answering(schema, (samples) => tableOf(matrix(samples.x.count, size, regress(samples)), heading), true),
    evaluate: async (source, notify) =>
      scoreRegression((await openQuery(schema, source, notify, { targets: needs.targets })).all, regress),
  };
}

/** Reads queries, holds them to the model's schema, and lays out and scores the answers. */
export function sampleAbilities(model: ModelData, functions: SampleFunctions): Abilities {
  const { schema } = model.parameters as SampleParameters;
  const { transform, reconstruct, classify, probabilities, regress, cluster, setSize } = functions;
  const features = (samples: SampleInputs): Rows => tableOf(transform!(samples), (column) => `feature${column + 1}`);
  const cells = (samples: SampleInputs): Rows =>
    tableOf(asRows(reconstruct!(samples)), (cell) => ['cell', ...indexOf(schema.shape, cell)].join('_'));
  return {
    ...(transform && { transform: answering(schema, features, false, setSize) }),
    ...(reconstruct && { reconstruct: answering(schema, cells, false) }),
    ...((classify ?? probabilities) && classifier(schema, functions)),
    ...(regress && regressor(schema, regress)),
    ...(cluster && clusterer(schema, cluster)),
  };
}
