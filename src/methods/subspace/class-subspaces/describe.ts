import { fromRows, khatriRao, multiply, sliceColumns } from '../../../linalg/index.js';
import type { Section } from '../../../model/sections.js';
import { batch, learntMatrices } from '../../../samples/index.js';
import { confusionSections } from '../confusion.js';
import type { Fitted } from '../model-step.js';
import { SHOWN, tensorSections } from '../sections.js';
import { classBases } from './scores.js';

/** `note` is the confusion matrix's. */
export function describe(model: Fitted, note?: string): Section[] {
  const [{ shape, classes }, cosines] = [model.parameters.schema, learntMatrices(model, 'cosines')];
  const leading = classBases(model)
    .slice(0, SHOWN)
    .map((factors) => {
      const [first, ...others] = factors.map((factor, mode) =>
        sliceColumns(cosines[mode] ? multiply(cosines[mode], factor) : factor, 0, 1),
      );
      return khatriRao(first, ...others).values;
    });
  return [
    ...tensorSections(
      "Each class's first basis",
      batch(leading.length, shape, fromRows(leading).values),
      (at) => classes[at],
    ),
    ...confusionSections(model, note),
  ];
}
