import { normalizeRows, rowGram, timesTranspose, type Matrix } from '../../../linalg/index.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import type { Section } from '../../../model/sections.js';
import {
  argMaxRows,
  asRows,
  batch,
  expand,
  learntMatrix,
  learntTensor,
  pictureSections,
  project,
  sampleAbilities,
  type SampleInputs,
} from '../../../samples/index.js';
import { recallingClusters } from '../fitted-samples.js';
import { nonNegativeCodes } from '../non-negative.js';

export function abilities(model: ModelData): Abilities {
  const [own, ...factors] = model.shape!.map((_, mode) =>
    model.arrays[`factor-${mode}`] ? learntMatrix(model, `factor-${mode}`) : undefined,
  );
  const core = learntTensor(model, 'core');
  const slices = batch(core.shape[0], core.shape.slice(1), core.values);
  const basis = asRows(slices);
  const cores = ({ x }: SampleInputs): Matrix => asRows(project(x, factors));
  const members = (mode: number): Section[] => {
    const labels = model.arrays[`clusters-${mode}`]?.values as Uint32Array | undefined;
    if (!labels) return [];
    const indices = (cluster: number): number[] => [...labels.keys()].filter((index) => labels[index] === cluster);
    const rows = Array.from({ length: core.shape[mode] }, (_, cluster) => [cluster, indices(cluster).join(' ')]);
    return [{ kind: 'table', title: `Clusters of mode ${mode + 1}`, header: ['cluster', 'indices'], rows }];
  };
  const clustered = own && {
    transform: (samples: SampleInputs) => nonNegativeCodes(timesTranspose(cores(samples), basis), rowGram(basis)),
    cluster: recallingClusters(model, (samples) => argMaxRows(timesTranspose(cores(samples), normalizeRows(basis)))),
  };
  return {
    ...sampleAbilities(model, clustered ?? { transform: cores }),
    describe: () => [
      ...core.shape.flatMap((_, mode) => members(mode)),
      ...(own ? pictureSections("Each cluster's pattern", expand(slices, factors), String) : []),
    ],
  };
}
