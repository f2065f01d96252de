// Recognition by the nearest training sample, in a method's features.
import { z } from 'zod';
import { distancesTo, type Measure } from '../../learning/index.js';
import {
  add,
  argMax,
  columnOf,
  matrix,
  rowOf,
  selectRows,
  sliceColumns,
  sliceRows,
  type Matrix,
} from '../../linalg/index.js';
import type { Section } from '../../model/sections.js';
import { asRows, batch, centered, learntMatrix, matrixArray } from '../../samples/index.js';
import { confusionSections, withConfusion } from './confusion.js';
import { vectorArray, withArrays, type Fitted, type SampleModel } from './model-step.js';
import { argMinRows, rescaleRows, spreadPositions } from './rows.js';

export const PLAIN_DISTANCES = ['l1', 'l2', 'angle'] as const;

export const distance = z.enum(PLAIN_DISTANCES).default('l2').describe('how predict finds the nearest training sample');

export const setSize = z
  .int()
  .min(1)
  .max(4096)
  .default(1)
  .describe('predict one class for each run of this many samples of a query');

/** How a model matches features. If it has an array `weights`, they weigh the distance. */
export interface Matching extends Omit<Measure, 'weights'> {
  /** The features are this many equal runs, each of which votes by its distances to the classes. */
  readonly members?: number;
  readonly setSize?: number;
}

export interface GalleryParameters {
  readonly matching?: Matching;
}

const BLOCK_CELLS = 1 << 21;
/** Scoring more would make the cost of a fit quadratic. */
const MOST_PROBES = 1000;

/** Queries × classes: the distance to the nearest sample of the class. */
function nearestOfClasses(distances: Matrix, labels: Uint32Array, classes: number): Matrix {
  const nearest = new Float64Array(distances.rows * classes).fill(Infinity);
  for (let query = 0, at = 0; query < distances.rows; query++) {
    for (const label of labels) {
      nearest[query * classes + label] = Math.min(nearest[query * classes + label], distances.values[at++]);
    }
  }
  return matrix(distances.rows, classes, nearest);
}

/** From a set of queries to each class: the mean distance from either side to the nearest on the other, added. */
function setDistances(distances: Matrix, labels: Uint32Array, classes: number): Float64Array {
  const [inward, counts] = [new Float64Array(classes), new Float64Array(classes)];
  labels.forEach((label, item) => {
    inward[label] += Math.min(...columnOf(distances, item));
    counts[label]++;
  });
  const outward = nearestOfClasses(distances, labels, classes);
  return inward.map(
    (total, label) => total / counts[label] + columnOf(outward, label).reduce((a, b) => a + b) / distances.rows,
  );
}

/** Gives each row of features a class. `own` names a gallery row for each, which is passed over. */
export function matcher({
  arrays,
  parameters,
}: Fitted<GalleryParameters>): (features: Matrix, own?: Uint32Array) => Uint32Array {
  const { members = 1, setSize = 1, ...measure } = parameters.matching!;
  const gallery = learntMatrix({ arrays }, 'gallery');
  const [labels, classes] = [arrays['gallery-classes'].values as Uint32Array, parameters.schema.classes.length];
  const width = gallery.columns / members;
  // Euclidean distances come from inner products, which lose their digits far from the origin.
  const shifted = (rows: Matrix): Matrix =>
    measure.distance === 'l2'
      ? asRows(centered(batch(rows.rows, [rows.columns], rows.values), rowOf(gallery, 0)))
      : rows;
  const run = (features: Matrix, member: number): Matrix =>
    members === 1 ? features : sliceColumns(features, member * width, (member + 1) * width);
  const weights = arrays.weights?.values as Float64Array | undefined;
  const items = shifted(gallery);
  const searches = Array.from({ length: members }, (_, member) =>
    distancesTo(run(items, member), { ...measure, weights }),
  );

  function match(queries: Matrix, own?: Uint32Array): ArrayLike<number> {
    const distancesOf = (member: number): Matrix => {
      const distances = searches[member](run(queries, member));
      own?.forEach((item, query) => (distances.values[query * gallery.rows + item] = Infinity));
      return distances;
    };
    if (setSize > 1 && !own) {
      const nearness = setDistances(distancesOf(0), labels, classes).map((value) => -value);
      return new Uint32Array(queries.rows).fill(argMax(nearness));
    }
    if (members === 1) return argMinRows(distancesOf(0)).map((item) => labels[item]);
    const votes = searches.map((_, member) => rescaleRows(nearestOfClasses(distancesOf(member), labels, classes)));
    return argMinRows(votes.reduce((a, b) => add(a, b)));
  }

  return (features, own) => {
    const found = new Uint32Array(features.rows);
    const block = setSize > 1 && !own ? setSize : Math.ceil(BLOCK_CELLS / gallery.rows);
    for (let first = 0; first < features.rows; first += block) {
      const end = Math.min(first + block, features.rows);
      found.set(match(shifted(sliceRows(features, first, end)), own?.subarray(first, end)), first);
    }
    return found;
  };
}

/** Keeps the training samples' features, and scores each by its nearest other. */
export function withGallery<Model extends SampleModel>(
  model: Model,
  gallery: Matrix,
  labels: Uint32Array,
  matching: Matching,
): Model {
  const matchable = { ...model, parameters: { ...model.parameters, matching } };
  const kept = withArrays(matchable, { gallery: matrixArray(gallery), 'gallery-classes': vectorArray(labels) });
  if (labels.length === model.parameters.schema.classes.length) return kept;
  const probes = spreadPositions(labels.length, MOST_PROBES);
  return withConfusion(
    kept,
    probes.map((probe) => labels[probe]),
    matcher(kept)(selectRows(gallery, probes), probes),
  );
}

export function gallerySections(model: Fitted): Section[] {
  if (!model.arrays.gallery) return [];
  const probes = spreadPositions(model.arrays.gallery.shape[0], MOST_PROBES);
  const points = selectRows(learntMatrix(model, 'gallery'), probes);
  const groups = Array.from(
    probes,
    (probe) => model.parameters.schema.classes[model.arrays['gallery-classes'].values[probe]],
  );
  const confusion = confusionSections(
    model,
    `${probes.length} training samples, each given the class of its nearest other.`,
  );
  if (points.columns < 2) return confusion;
  const title = 'The first two features that predict compares';
  return [...confusion, { kind: 'scatter', title, x: columnOf(points, 0), y: columnOf(points, 1), groups }];
}
