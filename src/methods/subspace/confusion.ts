// How a classifier does on its training samples.
import { accuracy, confusionMatrix } from '../../learning/index.js';
import type { Section } from '../../model/sections.js';
import { matrixArray, type SampleData, type SampleInputs } from '../../samples/index.js';
import type { Job, Step } from '../method.js';
import { defineModelStep, modelRound, withArrays, type Fitted, type SampleModel } from './model-step.js';

const MOST_CLASSES = 256;

export function withConfusion<Model extends SampleModel>(
  model: Model,
  truth: ArrayLike<number>,
  found: ArrayLike<number>,
): Model {
  const classes = model.parameters.schema.classes.length;
  const scored = { ...model, metrics: { ...model.metrics, trainAccuracy: accuracy(truth, found) } };
  return classes > MOST_CLASSES
    ? scored
    : withArrays(scored, { confusion: matrixArray(confusionMatrix(truth, found, classes)) });
}

export function confusionSections({ arrays, parameters }: Fitted, note = 'On the training samples.'): Section[] {
  if (!arrays.confusion) return [];
  return [
    {
      kind: 'confusion matrix',
      title: 'Confusion matrix',
      note,
      classes: parameters.schema.classes,
      counts: arrays.confusion.values,
    },
  ];
}

export interface TrainingScorer<Parameters> {
  readonly step: Step;
  /** Adds the confusion matrix and `trainAccuracy`. */
  score(job: Job<unknown, SampleData>, model: SampleModel<Parameters>): Promise<SampleModel<Parameters>>;
}

export function trainingScorer<Parameters>(
  classifier: (model: Fitted<Parameters>) => (samples: SampleInputs) => Uint32Array,
): TrainingScorer<Parameters> {
  const step = defineModelStep('classify', (samples, model: Fitted<Parameters>) => classifier(model)(samples));
  return {
    step,
    async score(job, model) {
      const parts = await job.map(step, modelRound(model, null));
      return withConfusion(
        model,
        job.data.labels,
        parts.flatMap((part) => [...part]),
      );
    },
  };
}
