// The Wasserstein distance between tensor subspaces, after Itoh, "Computational Methods for Multilinear Forms in
// Pattern Recognition of Multiway Data". A model is the reference that queries are measured from.
import { z } from 'zod';
import { nameOf } from '../../../io/source.js';
import { add, sliceColumns, sum, type Matrix } from '../../../linalg/index.js';
import type { Abilities, ModelData } from '../../../model/model.js';
import {
  answering,
  defineSampleStep,
  loadSamples,
  mapSamples,
  matrixArrays,
  modeGram,
  openQuery,
  SAMPLES,
  shards,
  tableOf,
} from '../../../samples/index.js';
import type { SampleData, SampleInputs, Tensor } from '../../../samples/index.js';
import type { Method } from '../../method.js';
import { maxIterations, seed } from '../../options.js';
import { sampleModel, vectorArray, type Fitted } from '../model-step.js';
import { requireShortModes } from '../scatter.js';
import { rankOneSections } from '../sections.js';
import { isAmbiguous, learntSpectra, spectralDistance, spectrumOf, type Components, type Spectrum } from './spectra.js';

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

const scattersOf = (t: Tensor): Matrix[] => t.shape.map((_, mode) => modeGram(t, mode));

const sumScatters = defineSampleStep('mode-scatters', ({ x }) => scattersOf(x));

function abilities(data: ModelData): Abilities {
  const model = data as Fitted<{ components?: Components }>;
  const [{ schema, components }, reference] = [model.parameters, learntSpectra(model)];
  const distanceTo = (scatters: readonly Matrix[], subject: string): number[] => {
    const { distance, modes } = spectralDistance(
      reference,
      scatters.map((scatter) => spectrumOf(scatter, subject, components)),
    );
    return [...modes.map((mode) => mode.distance), distance];
  };
  const measure = ({ x, first }: SampleInputs): Matrix =>
    mapSamples(x, (sample, at) => distanceTo(scattersOf(sample), `sample ${first + at}`));
  const names = (last: string): string[] => [...schema.shape.map((_, mode) => `mode${mode + 1}`), last];
  return {
    predict: answering(schema, (samples) => tableOf(measure(samples), (column) => names('prediction')[column]), true),
    transform: answering(
      schema,
      (samples) => tableOf(sliceColumns(measure(samples), 0, reference.length), (mode) => `feature${mode + 1}`),
      false,
    ),
    async evaluate(source, notify) {
      let totals: Matrix[] | undefined;
      for await (const { x } of (await openQuery(schema, source, notify)).all)
        totals = scattersOf(x).map((scatter, mode) => (totals ? add(totals[mode], scatter) : scatter));
      return Object.fromEntries(distanceTo(totals!, nameOf(source)).map((part, at) => [names('distance')[at], part]));
    },
    describe() {
      const count = Math.min(...reference.map(({ masses }) => masses.length));
      const series = reference.map(({ masses }, mode) => ({
        name: `mode ${mode + 1}`,
        values: masses.subarray(0, count),
      }));
      return [
        {
          kind: 'table',
          title: 'Axes',
          header: ['mode', 'axes', 'largest mass'],
          rows: reference.map(({ masses }, mode) => [mode + 1, masses.length, masses[0]]),
        },
        { kind: 'curves', title: 'Masses', xLabel: 'axis', series },
        ...rankOneSections(
          'Products of the axes',
          reference.map(({ axes }) => sliceColumns(axes, 0, count)),
        ),
      ];
    },
  };
}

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
  memory({ shape }) {
    const scatters = 8 * sum(shape.map((length) => length ** 2));
    return { driver: 6 * scatters, worker: scatters };
  },
  start: () => ({}),
  async iterate(job) {
    const scatters = await job.sum(sumScatters, { group: SAMPLES, args: null });
    const spectra = scatters.map((scatter) => spectrumOf(scatter, 'the data', job.options.components));
    const mode = spectra.findIndex(isAmbiguous);
    if (mode >= 0)
      job.notify(`mode ${mode + 1} has equal eigenvalues, so its axes, and distances from them, are ambiguous`);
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
