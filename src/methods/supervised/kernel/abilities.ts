import { matrixOf, rowOf, selectColumns, selectRows, type Matrix } from '../../../linalg/matrix.js';
import { multiply } from '../../../linalg/products.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import { sampleAbilities, type SampleParameters } from '../../../samples/abilities.js';
import { learntMatrices, learntMatrix } from '../../../samples/matrices.js';
import type { SampleInputs } from '../../../samples/read.js';
import type { Batch } from '../../../tensor/dense.js';
import { membersOf, pairsOf, vote } from '../pairs.js';
import { trialSections } from '../search.js';
import { fibresOf } from './kernel-matrix.js';
import { kernelBetween, type VectorKernel } from './tensor-kernels.js';

export interface KernelParameters extends SampleParameters {
  readonly modes: readonly VectorKernel[];
  /** The position and class of each training sample that has a dual. */
  readonly support: readonly number[];
  readonly supportLabels: readonly number[];
}

/** New samples × support samples. */
export function kernelWithSupport(model: ModelData): (x: Batch) => Matrix {
  const kernel = {
    modes: (model.parameters as KernelParameters).modes,
    weights: learntMatrix(model, 'kernel-weights'),
  };
  const reduction = model.options.combine ? { cores: learntMatrices(model, 'core') } : { rank: kernel.weights.rows };
  return (x) => kernelBetween(kernel, fibresOf(x, reduction), learntMatrices(model, 'fibres'));
}

export function kernelAbilities(model: ModelData): Abilities {
  const { schema, supportLabels } = model.parameters as KernelParameters;
  const duals = learntMatrix(model, 'duals');
  const biases = model.arrays.biases.values;
  const similarities = kernelWithSupport(model);
  const members = membersOf(Uint32Array.from(supportLabels), duals.columns);
  const pairs = pairsOf(duals.columns);
  const scores = ({ x }: SampleInputs): Matrix => {
    const near = similarities(x);
    const pulls = members.map((own) => multiply(selectColumns(near, own), selectRows(duals, own)));
    return matrixOf(x.count, pairs.length, (sample, at) => {
      const [first, second] = pairs[at];
      return biases[at] + rowOf(pulls[first], sample)[second] + rowOf(pulls[second], sample)[first];
    });
  };
  const rows = schema.classes.map((name, label) => [name, members[label].length]);
  const table: Section = { kind: 'table', title: 'Support samples', header: ['class', 'samples'], rows };
  return {
    ...sampleAbilities(model, { transform: scores, classify: (samples) => vote(scores(samples), duals.columns) }),
    describe: () => [table, ...trialSections(model)],
  };
}
