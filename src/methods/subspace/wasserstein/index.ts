// The Wasserstein distance between tensor subspaces, after Itoh, "Computational Methods for Multilinear Forms in
// Pattern Recognition of Multiway Data". A model is the reference that queries are measured from.
import { z } from 'zod';
import { sum } from '../../../linalg/index.js';
import {
  checkSampleTest,
  defineSampleStep,
  loadSamples,
  matrixArrays,
  SAMPLES,
  shards,
  type SampleData,
} from '../../../samples/index.js';
import type { Method } from '../../method.js';
import { maxIterations, seed } from '../../options.js';
import { sampleModel, vectorArray } from '../model-step.js';
import { requireShortModes } from '../scatter.js';
import { abilities } from './abilities.js';
import { ambiguityIn, scattersOf, spectrumOf, type Spectrum } from './spectra.js';

/** Transport takes about the cube of a mode's length. */
const LONGEST_MODE = 1024;

const position = z.int().min(1);

export const components = z
  .tuple([position, position])
  .refine(([first, last]) => first <= last, 'the first is after the last')
  .optional()
  .describe("the first and the last of each mode's axes to compare, such as 2,6 (default: all)");

const options = z.strictObject({
  components,
  whole: z.boolean().default(false).describe('the array is one tensor, not a set of samples'),
  shards,
  seed,
  maxIterations: maxIterations(1),
});

const sumScatters = defineSampleStep('mode-scatters', ({ x }) => scattersOf(x));

export const tensorWasserstein: Method<z.infer<typeof options>, SampleData, { spectra?: Spectrum[] }> = {
  name: 'tensor-wasserstein',
  task: 'alignment',
  summary:
    'Measures how far the mode structure of a tensor, or a set of them, lies from a reference; see also "lacuna distance"',
  example: 'frames.npy --method tensor-wasserstein --components 2,6',
  options,
  steps: [sumScatters],
  load: (source, { shards, whole }, blocks, notify) =>
    loadSamples(source, blocks, notify, {
      shards,
      lone: whole,
      check: ({ shape }) => requireShortModes(shape, LONGEST_MODE),
    }),
  checkTest: checkSampleTest,
  memory({ shape }) {
    const scatters = 8 * sum(shape.map((length) => length ** 2));
    return { driver: 6 * scatters, worker: scatters };
  },
  start: () => ({}),
  async iterate(job) {
    const scatters = await job.sum(sumScatters, { group: SAMPLES, args: null });
    const spectra = scatters.map((scatter) => spectrumOf(scatter, 'the data', job.options.components));
    const remark = ambiguityIn(spectra, 'the data');
    if (remark) job.notify(remark);
    return { state: { spectra }, metrics: {}, done: true };
  },
  finish({ data, options: { components } }, { spectra = [] }) {
    const masses = spectra.map((spectrum, mode) => [`masses-${mode}`, vectorArray(spectrum.masses)] as const);
    return sampleModel(
      data,
      {
        ...matrixArrays(
          spectra.map(({ axes }) => axes),
          'axes',
        ),
        ...Object.fromEntries(masses),
      },
      { ...(components && { components }) },
    );
  },
  abilities,
};
