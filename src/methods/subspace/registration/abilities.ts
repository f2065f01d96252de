// Using a dictionary: the motion of each template, and the template moved back.
import { columnOf, invert, rowOf, type Matrix } from '../../../linalg/index.js';
import type { Abilities, ModelData, Notify } from '../../../model/model.js';
import {
  answering,
  batchOf,
  learntMatrix,
  learntTensor,
  mapSamples,
  sampleAbilities,
  tableOf,
  type SampleInputs,
  type Tensor,
} from '../../../samples/index.js';
import type { Fitted } from '../model-step.js';
import { spreadPositions } from '../rows.js';
import { arraySections, SHOWN, tensorSections } from '../sections.js';
import { Reference, type Estimate, type Settings } from './estimate.js';
import { motionsOf, valueOf, type Motion } from './motions.js';
import { warped } from './views.js';

export interface Parameters extends Settings {
  readonly motions: readonly string[];
}

export const referenceOf = (image: Tensor, parameters: Parameters): Reference =>
  new Reference(image, motionsOf(parameters.motions, image.shape.length), parameters);

const RANGE_FLAGS = { rotation: '--angles', scale: '--scales', shear: '--shears' };

/** A motion that lies beyond the dictionary by over half a step, which is more than the linear model has to span within. */
function strayMotion(motions: readonly Motion[], entries: Matrix, amounts: Float64Array): Motion | undefined {
  return motions.find((motion, at) => {
    const grid = [...new Set(columnOf(entries, at))].map((amount) => valueOf(motion, amount));
    const [value, margin] = [valueOf(motion, amounts[at]), grid.length > 1 ? (grid[1] - grid[0]) / 2 : Infinity];
    return value < grid[0] - margin || value > grid.at(-1)! + margin;
  });
}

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
  const modes = schema.shape.map((_, mode) => mode + 1);
  const header = [
    'entry',
    'residual',
    ...modes.flatMap((row) => modes.map((column) => `a${row}${column}`)),
    ...modes.map((mode) => `shift${mode}`),
    ...motions.map(({ name }) => name),
    'prediction',
  ];
  const rowFor = ({ entry, residual, map, pivot, amounts }: Estimate): number[] => [
    entry,
    residual,
    ...map.values,
    ...pivot.map((at, mode) => at - reference.pivot[mode]),
    ...valuesOf(amounts),
    valuesOf(amounts)[0],
  ];
  /** For one query, which is warned of its first stray template only. */
  function answers(notify: Notify): Abilities {
    let stray: Motion | undefined;
    const rows =
      (rowFrom: (estimate: Estimate, template: Tensor) => ArrayLike<number>) =>
      ({ x, first }: SampleInputs): Matrix =>
        mapSamples(x, (template, at) => {
          const estimate = reference.register(template, entries, sketches);
          if (!stray && (stray = strayMotion(motions, entries, estimate.amounts)))
            notify(
              `the ${stray.name} of sample ${first + at} lies beyond the dictionary, so it may be wrong; widen ${RANGE_FLAGS[stray.kind]}`,
            );
          return rowFrom(estimate, template);
        });
    const aligned = rows(({ map, pivot }, template) => warped(template, invert(map), pivot, reference.pivot).values);
    return {
      ...sampleAbilities(data, {
        transform: rows(({ amounts }) => valuesOf(amounts)),
        reconstruct: (samples) => ({ ...samples.x, values: aligned(samples).values }),
      }),
      predict: answering(schema, (samples) => tableOf(rows(rowFor)(samples), (column) => header[column]), true),
    };
  }
  const shown = Array.from(spreadPositions(entries.rows, SHOWN), (entry) => rowOf(entries, entry));
  return {
    predict: (source, notify) => answers(notify).predict!(source, notify),
    transform: (source, notify) => answers(notify).transform!(source, notify),
    reconstruct: (source, notify) => answers(notify).reconstruct!(source, notify),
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
