// What the methods that turn a sample into features share: ranking them by class, recognition, and the abilities.
import { z } from 'zod';
import {
  columnSums,
  descendingOrder,
  hadamard,
  selectColumns,
  sliceColumns,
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
import { reconstructionScore } from './reconstruction.js';
import { classDeviations, classSums, weightedMeans } from './scatter.js';

export const USUAL_FEATURES = 200;
/** Galleries are tried with ever fewer features, by this factor and down to this number. */
const FEWER = 0.7;
const LEAST_FEATURES = 10;

/** The options of a method that learns without classes, and recognises them where the data has some. */
export const recognitionOptions = {
  features: z
    .int()
    .min(1)
    .optional()
    .describe(
      `with classes, predict compares this many features, those that separate them best (default: up to ${USUAL_FEATURES}, by leaving one out)`,
    ),
  distance,
};

export type Recognition = z.infer<z.ZodObject<typeof recognitionOptions>>;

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
  /** Keeps a gallery of all features. */
  recognise(job: SampleJob, model: SampleModel<Parameters>, matching: Matching): Promise<SampleModel<Parameters>>;
  /** Where the data has classes, keeps a gallery of the best features by Fisher score. */
  recogniseByBest(job: Job<Recognition, SampleData>, model: SampleModel<Parameters>): Promise<SampleModel<Parameters>>;
  /** `evaluate` scores the classes if the model has any, and otherwise its reconstruction. */
  abilities(model: ModelData, describe: (model: Fitted<Parameters>) => Section[], more?: SampleFunctions): Abilities;
}

function fisherScores(sums: Matrix, energy: Float64Array, { classCounts, count }: SampleData): Float64Array {
  if (classCounts.length < 2 || classCounts.length === count) return new Float64Array(energy.length);
  const deviations = classDeviations(sums, classCounts);
  const means = weightedMeans(sums, classCounts);
  const ofMeans = columnSums(hadamard(means, means));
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

  const galleryOf = async (job: SampleJob, model: Fitted<Parameters>): Promise<Matrix> =>
    stackRows(await job.map(encodeShard, modelRound(model, null)));

  return {
    steps: [sumMoments, encodeShard],
    scores,
    async recognise(job, model, matching) {
      return withGallery(model, await galleryOf(job, model), job.data.labels, matching);
    },
    async recogniseByBest(job, model) {
      const [{ features, distance }, { data }] = [job.options, job];
      if (data.classCounts.length === 1)
        job.notify(`the samples have a single class, "${data.schema.classes[0]}", so the model will not predict`);
      if (data.classCounts.length < 2) return model;
      const best = Uint32Array.from(
        descendingOrder((await scores(job, model)).fisher).slice(0, features ?? USUAL_FEATURES),
      );
      const comparing = (count: number) => withArrays(model, { 'gallery-features': vectorArray(best.slice(0, count)) });
      const gallery = await galleryOf(job, comparing(best.length));
      const keeping = (count: number) =>
        withGallery(comparing(count), sliceColumns(gallery, 0, count), data.labels, { distance });
      let chosen = keeping(best.length);
      for (let count = best.length; features === undefined && (count = Math.floor(FEWER * count)) >= LEAST_FEATURES;) {
        const other = keeping(count);
        if (other.metrics.trainAccuracy > chosen.metrics.trainAccuracy) chosen = other;
      }
      return chosen;
    },
    abilities(data, describe, more) {
      const model = data as Fitted<Parameters & GalleryParameters>;
      const [encode, { matching }] = [encoder(model), model.parameters];
      const match = matching && matcher(model);
      const classify = match && (({ x }: SampleInputs) => match(compared(model, encode(x))));
      return {
        ...(more?.reconstruct && { evaluate: reconstructionScore(model, more.reconstruct) }),
        ...sampleAbilities(data, { transform: ({ x }) => encode(x), classify, setSize: matching?.setSize, ...more }),
        describe: () => [...describe(model), ...gallerySections(model)],
      };
    },
  };
}
