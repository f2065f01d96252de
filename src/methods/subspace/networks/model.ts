// A trained network as a model: its arrays, its answers and its pictures.
import { fromRows, kronecker, rowOf, stackRows, transpose, type Matrix } from '../../../linalg/index.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import {
  argMaxRows,
  batch,
  expand,
  formatShape,
  learntTensor,
  matrixArray,
  sampleAbilities,
  sizeOf,
  sliceBatch,
  tensor,
  type Batch,
  type SampleData,
  type SampleInputs,
} from '../../../samples/index.js';
import { confusionSections, trainingScorer } from '../confusion.js';
import { sampleModel, type Fitted, type SampleModel } from '../model-step.js';
import { SHOWN, tensorSections } from '../sections.js';
import { Network } from './network.js';
import { runLength, standardized, type Setting, type Training } from './training.js';

const arrayName = (layer: number, at: number): string => `layer-${layer}-${at}`;

export function networkModel(data: SampleData, { architecture, inputScale, best }: Training): SampleModel<Setting> {
  const named = new Network(architecture)
    .split(best.weights)
    .flatMap((own, layer) =>
      own.map((m, at) => [arrayName(layer, at), matrixArray({ ...m, values: m.values.slice() })] as const),
    );
  const arrays = { mean: tensor(data.shape, data.mean), ...Object.fromEntries(named) };
  return sampleModel(
    data,
    arrays,
    { architecture, inputScale },
    { weights: best.weights.length, bestEpoch: best.epoch },
  );
}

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

export const scorer = trainingScorer(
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

export function networkAbilities(data: ModelData): Abilities {
  const model = data as Fitted<Setting>;
  const [transform, probabilities] = [applying(model, 'features'), applying(model, 'probabilities')];
  return { ...sampleAbilities(data, { transform, probabilities }), describe: () => describe(model) };
}
