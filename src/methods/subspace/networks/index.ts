// Classifiers whose layers are mode products, after Chien and Bao, "Tensor-Factorized Neural Networks".
import type { z } from 'zod';
import { InputError } from '../../../errors.js';
import { sampleInput, sizeOf, type SampleData, type SampleSchema } from '../../../samples/index.js';
import type { Method } from '../../method.js';
import { sumScatter } from '../scatter.js';
import { convolutionLayers, convolutionOptions, tuckerLayers, tuckerOptions } from './architectures.js';
import { networkAbilities, networkModel, scorer } from './model.js';
import { Network, type Architecture } from './network.js';
import {
  assessSamples,
  runLength,
  startTraining,
  trainEpoch,
  trainingOptions,
  type Training,
  type TrainingOptions,
} from './training.js';

/** Of a network's weights, and of one layer's filters. */
const MOST_WEIGHTS = 2 ** 25;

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
    ...sampleInput<Options>({ targets: 'classes' }, (options, schema) => checkSize(architectureOf(options, schema))),
    memory({ schema, shardBytes }, options) {
      const network = new Network(architectureOf(options, schema));
      return {
        driver: 64 * network.weightCount,
        worker: 24 * network.weightCount + 64 * runLength(network) * network.activations + 3 * shardBytes,
      };
    },
    start: (job) => startTraining(job, architectureOf(job.options, job.data.schema)),
    iterate: trainEpoch,
    finish: (job, training) => scorer.score(job, networkModel(job.data, training)),
    abilities: networkAbilities,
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
