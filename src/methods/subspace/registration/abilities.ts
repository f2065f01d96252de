// Using a dictionary: the motion of each template, and the template moved back.
import { invert, rowOf } from '../../../linalg/index.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import {
  answering,
  batchOf,
  learntMatrix,
  learntTensor,
  mapSamples,
  sampleAbilities,
  tableOf,
  type Tensor,
} from '../../../samples/index.js';
import type { Fitted } from '../model-step.js';
import { spreadPositions } from '../rows.js';
import { arraySections, SHOWN, tensorSections } from '../sections.js';
import { Reference, type Settings } from './estimate.js';
import { motionsOf, valueOf } from './motions.js';
import { warped } from './views.js';

export interface Parameters extends Settings {
  readonly motions: readonly string[];
}

export const referenceOf = (image: Tensor, parameters: Parameters): Reference =>
  new Reference(image, motionsOf(parameters.motions, image.shape.length), parameters);

export function abilities(data: ModelData): Abilities {
  const model = data as Fitted<Parameters>;
  const [entries, sketches, { schema }] = [
    learntMatrix(model, 'entries'),
    learntMatrix(model, 'sketches'),
    model.parameters,
  ];
  const reference = referenceOf(learntTensor(model, 'reference'), model.parameters);
  const { motions } = reference;
  const valuesOf = (amounts: Float64Array): number[] => motions.map((motion, at) => valueOf(motion, amounts[at]));
  const register = (template: Tensor) => reference.register(template, entries, sketches);
  const modes = schema.shape.map((_, mode) => mode + 1);
  const header = [
    'entry',
    'residual',
    ...modes.flatMap((row) => modes.map((column) => `a${row}${column}`)),
    ...modes.map((mode) => `shift${mode}`),
    ...motions.map(({ name }) => name),
    'prediction',
  ];
  const rowFor = (template: Tensor): number[] => {
    const { entry, residual, map, pivot, amounts } = register(template);
    return [
      entry,
      residual,
      ...map.values,
      ...pivot.map((at, mode) => at - reference.pivot[mode]),
      ...valuesOf(amounts),
      valuesOf(amounts)[0],
    ];
  };
  const aligned = (template: Tensor): Float64Array => {
    const { map, pivot } = register(template);
    return warped(template, invert(map), pivot, reference.pivot).values;
  };
  const shown = Array.from(spreadPositions(entries.rows, SHOWN), (entry) => rowOf(entries, entry));
  return {
    ...sampleAbilities(data, {
      transform: ({ x }) => mapSamples(x, (template) => valuesOf(register(template).amounts)),
      reconstruct: ({ x }) => ({ ...x, values: mapSamples(x, aligned).values }),
    }),
    predict: answering(schema, ({ x }) => tableOf(mapSamples(x, rowFor), (column) => header[column]), true),
    describe: () => [
      {
        kind: 'table',
        title: 'Dictionary',
        header: ['motion', 'from', 'to'],
        rows: motions.map(({ name }, at) => [
          name,
          valuesOf(rowOf(entries, 0))[at],
          valuesOf(rowOf(entries, entries.rows - 1))[at],
        ]),
      },
      ...arraySections('Reference', model, 'reference'),
      ...tensorSections('Entries', batchOf(shown.map((amounts) => reference.view(amounts))), (at) =>
        valuesOf(shown[at])
          .map((value) => +value.toFixed(2))
          .join(', '),
      ),
    ],
  };
}
