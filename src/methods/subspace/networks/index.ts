// Classifiers whose layers are mode products, after Chien and Bao, "Tensor-Factorized Neural Networks".
import type { z } from 'zod';
import { InputError } from '../../../errors.js';
import { fromRows, kronecker, rowOf, stackRows, transpose, type Matrix } from '../../../linalg/index.js';
import type { Section } from '../../../model/sections.js';
import {
  argMaxRows,
  batch,
  expand,
  formatShape,
  learntTensor,
  loadSamples,
  matrixArray,
  sampleAbilities,
} from '../../../samples/index.js';
import {
  sizeOf,
  sliceBatch,
  tensor,
  type Batch,
  type SampleData,
  type SampleInputs,
  type SampleSchema,
} from '../../../samples/index.js';
import type { Method } from '../../method.js';
import { confusionSections, trainingScorer } from '../confusion.js';
import { sampleModel, type Fitted } from '../model-step.js';
import { sumScatter } from '../scatter.js';
import { SHOWN, tensorSections } from '../sections.js';
import { convolutionLayers, convolutionOptions, tuckerLayers, tuckerOptions } from './architectures.js';
import { Network, type Architecture } from './network.js';
import {
  assessSamples,
  runLength,
  standardized,
  startTraining,
  trainEpoch,
  trainingOptions,
  type Setting,
  type Training,
  type TrainingOptions,
} from './training.js';

/** Of a network's weights, and of one layer's filters. */
const MOST_WEIGHTS = 2 ** 25;

const arrayName = (layer: number, at: number): string => `layer-${layer}-${at}`;

function openNetwork(model: Fitted<Setting>): { network: Network; weights: Float64Array } {
  const network = new Network(model.parameters.architecture);
  const weights = new Float64Array(network.weightCount);
  network
    .split(weights)
    .forEach((own, layer) => own.forEach(({ values }, at) => values.set(model.arrays[arrayName(layer, at)].values)));
  return { network, weights };
}

function applying(model: Fitted<Setting>, output: 'features' | 'probabilities'): (samples: SampleInputs) => Matrix {
  const { network, weights } = openNetwork(model);
  const [mean, run] = [learntTensor(model, 'mean').values, runLength(network)];
  const apply = (x: Batch): Matrix => network[output](standardized(x, mean, model.parameters.inputScale), weights);
  return ({ x }) =>
    stackRows(
      Array.from({ length: Math.ceil(x.count / run) }, (_, at) =>
        apply(sliceBatch(x, at * run, Math.min(x.count, (at + 1) * run))),
      ),
    );
}

const scorer = trainingScorer(
  (model: Fitted<Setting>) => (samples) => argMaxRows(applying(model, 'probabilities')(samples)),
);

/** A convolution by its filters; Tucker layers by what each class would respond to if every unit were active. */
function weightSections({ architecture, schema }: Fitted<Setting>['parameters'], matrices: Matrix[][]): Section[] {
  const [first] = architecture.hidden;
  if ('maps' in first) {
    const each = matrices[0].length / first.maps;
    const filterOf = (map: number): Float64Array =>
      rowOf(kronecker(matrices[0][map * each], ...matrices[0].slice(map * each + 1, (map + 1) * each)), 0);
    const filters = fromRows(Array.from({ length: first.maps }, (_, map) => filterOf(map)));
    const shape = matrices[0].slice(0, each).map(({ columns }) => columns);
    return tensorSections("Each map's first filter", batch(first.maps, shape, filters.values));
  }
  const count = Math.min(architecture.classes, SHOWN);
  const shape = matrices.at(-2)!.map(({ rows }) => rows);
  const tensors = batch(count, shape, matrices.at(-1)![0].values.subarray(0, count * sizeOf(shape)));
  const patterns = matrices.slice(0, -1).reduceRight((from, factors) => expand(from, factors.map(transpose)), tensors);
  return tensorSections("Each class's weights, carried back to the input", patterns, (at) => schema.classes[at]);
}

function describe(model: Fitted<Setting>): Section[] {
  const { network, weights } = openNetwork(model);
  const matrices = network.split(weights);
  const rows = network.layers.map(({ shape }, layer) => [
    layer + 1,
    formatShape(shape),
    matrices[layer].reduce((count, { values }) => count + values.length, 0),
  ]);
  return [
    { kind: 'table', title: 'Layers', header: ['layer', 'output', 'weights'], rows },
    ...weightSections(model.parameters, matrices),
    ...confusionSections(model),
  ];
}

function checkSize(architecture: Architecture): void {
  const cellsOf = (layer: Architecture['hidden'][number], at: number): number => {
    if (!('maps' in layer)) return sizeOf(layer);
    const before = architecture.hidden[at - 1];
    const channels = before && 'maps' in before ? before.maps : sizeOf(architecture.input.slice(layer.patch.length));
    return layer.maps * sizeOf(layer.core) * sizeOf(layer.patch) * channels;
  };
  const cells = Math.max(...architecture.hidden.map(cellsOf), new Network(architecture).weightCount);
  if (cells > MOST_WEIGHTS)
    throw new InputError(
      `the network would need ${cells} weights or cells, above the limit of ${MOST_WEIGHTS}; lower --rank`,
    );
}

function networkMethod<Options extends TrainingOptions>(
  hiddenOf: (options: Options, input: readonly number[]) => Architecture['hidden'],
): Omit<Method<Options, SampleData, Training>, 'name' | 'summary' | 'example' | 'options'> {
  const architectureOf = (options: Options, { shape, classes }: SampleSchema): Architecture => ({
    input: shape,
    hidden: hiddenOf(options, shape),
    classes: classes.length,
  });
  return {
    task: 'classification',
    steps: [sumScatter, assessSamples, scorer.step],
    load: (source, options, blocks, notify) =>
      loadSamples(source, blocks, notify, {
        targets: 'classes',
        shards: options.shards,
        check: (schema) => checkSize(architectureOf(options, schema)),
      }),
    memory({ schema, shardBytes }, options) {
      const network = new Network(architectureOf(options, schema));
      return {
        driver: 64 * network.weightCount,
        worker: 24 * network.weightCount + 64 * runLength(network) * network.activations + 3 * shardBytes,
      };
    },
    start: (job) => startTraining(job, architectureOf(job.options, job.data.schema)),
    iterate: trainEpoch,
    finish(job, { architecture, inputScale, best }) {
      const matrices = new Network(architecture).split(best.weights);
      const named = matrices.flatMap((own, layer) =>
        own.map((m, at) => [arrayName(layer, at), matrixArray({ ...m, values: m.values.slice() })] as const),
      );
      const arrays = { mean: tensor(job.data.shape, job.data.mean), ...Object.fromEntries(named) };
      return scorer.score(
        job,
        sampleModel(
          job.data,
          arrays,
          { architecture, inputScale },
          { weights: best.weights.length, bestEpoch: best.epoch },
        ),
      );
    },
    abilities(data) {
      const model = data as Fitted<Setting>;
      return {
        ...sampleAbilities(data, {
          transform: applying(model, 'features'),
          probabilities: applying(model, 'probabilities'),
        }),
        describe: () => describe(model),
      };
    },
  };
}

const tfnnOptions = tuckerOptions.extend(trainingOptions.shape);
const ctfnnOptions = convolutionOptions.extend(trainingOptions.shape);

export const tfnn: Method<z.infer<typeof tfnnOptions>, SampleData, Training> = {
  name: 'tfnn',
  summary: 'A neural network whose layers are mode products, with far fewer weights than a dense one',
  example: 'digits.npz --method tfnn --rank 40,40',
  options: tfnnOptions,
  ...networkMethod<z.infer<typeof tfnnOptions>>(tuckerLayers),
};

export const ctfnn: Method<z.infer<typeof ctfnnOptions>, SampleData, Training> = {
  name: 'ctfnn',
  summary: 'A convolutional tfnn, for patterns that are local and may shift',
  example: 'digits.npz --method ctfnn --maps 8,8',
  options: ctfnnOptions,
  ...networkMethod<z.infer<typeof ctfnnOptions>>(convolutionLayers),
};
