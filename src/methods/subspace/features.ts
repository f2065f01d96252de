// What the methods that turn a sample into features share: ranking them by class, recognition, and the abilities.
import { z } from 'zod';
import {
  columnSums,
  descendingOrder,
  hadamard,
  scaleRows,
  selectColumns,
  stackRows,
  type Matrix,
} from '../../linalg/index.js';
import type { Abilities, ModelData } from '../../model/model.js';
import type { Section } from '../../model/sections.js';
import {
  sampleAbilities,
  type Batch,
  type SampleData,
  type SampleFunctions,
  type SampleInputs,
} from '../../samples/index.js';
import type { Job, Step } from '../method.js';
import { distance, gallerySections, matcher, withGallery, type GalleryParameters, type Matching } from './gallery.js';
import { defineModelStep, modelRound, vectorArray, withArrays, type Fitted, type SampleModel } from './model-step.js';
import { classDeviations, classSums } from './scatter.js';

export const USUAL_FEATURES = 200;

/** The options of a method that learns without classes, and recognises them where the data has some. */
export const recognitionOptions = {
  features: z
    .int()
    .min(1)
    .default(USUAL_FEATURES)
    .describe('with classes, predict compares at most this many features, those that separate them best'),
  distance,
};

/** A row of features for each sample. */
export type Encoder<Parameters> = (model: Fitted<Parameters>) => (x: Batch) => Matrix;

export interface FeatureScores {
  /** Each feature's sum of squares. */
  readonly energy: Float64Array;
  /** Its scatter between classes over that within them; all zero where no class has two samples. */
  readonly fisher: Float64Array;
}

type SampleJob = Job<unknown, SampleData>;

export interface FeatureModel<Parameters> {
  readonly steps: readonly Step[];
  scores(job: SampleJob, model: Fitted<Parameters>): Promise<FeatureScores>;
  /** The features of all training samples. */
  gather(job: SampleJob, model: Fitted<Parameters>): Promise<Matrix>;
  /** Where the data has classes, keeps a gallery: of all features, or of the best by Fisher score. */
  recognise(
    job: SampleJob,
    model: SampleModel<Parameters>,
    matching: Matching,
    most?: number,
  ): Promise<SampleModel<Parameters>>;
  abilities(model: ModelData, describe: (model: Fitted<Parameters>) => Section[], more?: SampleFunctions): Abilities;
}

function fisherScores(sums: Matrix, energy: Float64Array, { classCounts, count }: SampleData): Float64Array {
  if (classCounts.length < 2 || classCounts.length === count) return new Float64Array(energy.length);
  const deviations = classDeviations(sums, classCounts);
  const ofMeans = columnSums(
    scaleRows(
      hadamard(sums, sums),
      classCounts.map((size) => 1 / size),
    ),
  );
  return columnSums(hadamard(deviations, deviations)).map((between, feature) => {
    const within = Math.max(energy[feature] - ofMeans[feature], 1e-14 * energy[feature]);
    return within > 0 ? between / within : 0;
  });
}

export function featureModel<Parameters>(encoder: Encoder<Parameters>): FeatureModel<Parameters> {
  const sumMoments = defineModelStep('feature-moments', ({ x, labels }, model: Fitted<Parameters>) => {
    const features = encoder(model)(x);
    const sums = classSums(features, labels, model.parameters.schema.classes.length);
    return { sums, energy: columnSums(hadamard(features, features)) };
  });

  const compared = ({ arrays }: Fitted, features: Matrix): Matrix =>
    arrays['gallery-features'] ? selectColumns(features, arrays['gallery-features'].values) : features;

  const encodeShard = defineModelStep('encode', ({ x }, model: Fitted<Parameters>) =>
    compared(model, encoder(model)(x)),
  );

  async function scores(job: SampleJob, model: Fitted<Parameters>): Promise<FeatureScores> {
    const { sums, energy } = await job.sum(sumMoments, modelRound(model, null));
    return { energy, fisher: fisherScores(sums, energy, job.data) };
  }

  return {
    steps: [sumMoments, encodeShard],
    scores,
    gather: async (job, model) => stackRows(await job.map(encodeShard, modelRound(model, null))),
    async recognise(job, model, matching, most) {
      if (job.data.classCounts.length < 2) return model;
      if (most !== undefined) {
        const best = descendingOrder((await scores(job, model)).fisher).slice(0, most);
        model = withArrays(model, { 'gallery-features': vectorArray(Uint32Array.from(best)) });
      }
      return withGallery(model, await job.map(encodeShard, modelRound(model, null)), job.data.labels, matching);
    },
    abilities(data, describe, more) {
      const model = data as Fitted<Parameters & GalleryParameters>;
      const [encode, { matching }] = [encoder(model), model.parameters];
      const match = matching && matcher(model);
      const classify = match && (({ x }: SampleInputs) => match(compared(model, encode(x))));
      return {
        ...sampleAbilities(data, { transform: ({ x }) => encode(x), classify, setSize: matching?.setSize, ...more }),
        describe: () => [...describe(model), ...gallerySections(model)],
      };
    },
  };
}
