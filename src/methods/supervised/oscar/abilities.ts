import { rowOf, sliceRows, transpose } from '../../../linalg/matrix.js';
import { multiply } from '../../../linalg/products.js';
import { addScaled, sum } from '../../../linalg/vector.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import { sampleAbilities, type SampleParameters } from '../../../samples/abilities.js';
import { learntMatrices, learntMatrix, learntTensor } from '../../../samples/matrices.js';
import type { SampleInputs } from '../../../samples/read.js';
import { tensor } from '../../../tensor/dense.js';
import { expand, project } from '../../../tensor/mode-products.js';
import { tensorSection } from '../linear-model.js';
import { trialSections } from '../search.js';
import type { Layout } from './layout.js';
import { selectorsOf } from './objective.js';
import { componentParts, featuresOf, joinedCore } from './steps.js';

export interface OscarParameters extends SampleParameters {
  readonly layout: Layout;
  /** The objective at the end of each stage. */
  readonly stageObjectives: readonly number[];
}

export function oscarAbilities(model: ModelData): Abilities {
  const { layout, schema, stageObjectives } = model.parameters as OscarParameters;
  const bases = learntMatrices(model, 'basis');
  const head = learntMatrix(model, 'head');
  const intercept = learntTensor(model, 'intercept');
  const selectors = selectorsOf(layout, bases, learntMatrices(model, 'rotation'));
  const transform = ({ x }: SampleInputs) => featuresOf(project(x, bases), selectors);

  function regress(samples: SampleInputs): Float64Array {
    const predictions = multiply(transform(samples), head);
    for (let sample = 0; sample < predictions.rows; sample++)
      addScaled(rowOf(predictions, sample), 1, intercept.values);
    return predictions.values;
  }

  function describe(): Section[] {
    const [byOutput, squares] = [transpose(head), tensor(schema.shape)];
    for (let output = 0; output < byOutput.rows; output++) {
      const { values } = expand(
        joinedCore(componentParts(sliceRows(byOutput, output, output + 1), selectors), selectors),
        bases,
      );
      addScaled(squares.values, 1, byOutput.rows > 1 ? values.map((cell) => cell * cell) : values);
    }
    const coefficients =
      byOutput.rows > 1
        ? tensorSection(
            'Norm of the coefficients over the outputs',
            tensor(schema.shape, squares.values.map(Math.sqrt)),
          )
        : tensorSection('Coefficients', squares);
    const rows = componentParts(byOutput, selectors).map(({ values }, at) => [
      layout.components[at].map((block) => block + 1).join(', '),
      Math.sqrt(sum(values.map((cell) => cell * cell))),
    ]);
    const stages = stageObjectives.map((objective, at) => [at + 1, objective]);
    return [
      { kind: 'table', title: 'Components', header: ['blocks', 'norm of the head'], rows },
      ...(layout.ranks
        ? [{ kind: 'table', title: 'Stages', header: ['stage', 'objective'], rows: stages } as const]
        : []),
      coefficients,
      ...bases.map(({ rows, columns, values }, mode) =>
        tensorSection(`Basis of mode ${mode + 1}`, tensor([rows, columns], values)),
      ),
      ...trialSections(model),
    ];
  }
  return { ...sampleAbilities(model, { transform, regress }), describe };
}
