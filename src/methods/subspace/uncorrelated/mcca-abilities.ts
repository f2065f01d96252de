// Using canonical pairs: both views' scores, and matching the second view to the first.
import type { DataSource } from '../../../io/source.js';
import { accuracy, distancesTo, type Measure } from '../../../learning/index.js';
import { joinColumns, scale, scaleColumns, sliceRows, stackRows, type Matrix } from '../../../linalg/index.js';
import type { Abilities, ModelData, Notify } from '../../../model/model.js';
import {
  argMaxRows,
  centered,
  learntMatrices,
  learntTensor,
  openQuery,
  sampleAbilities,
  type SampleInputs,
} from '../../../samples/index.js';
import { gallerySections, matcher, type GalleryParameters } from '../gallery.js';
import { defineModelStep, type Fitted } from '../model-step.js';
import { rankOneScores } from '../rank-one.js';
import { featureTable, rankOneSections } from '../sections.js';

export interface PairParameters extends GalleryParameters {
  readonly distance: Measure['distance'];
}

const BLOCK_CELLS = 1 << 21;

/** With unit variance on the training samples. */
function scoresOf(model: Fitted, { views }: SampleInputs, view: number): Matrix {
  const own = (name: string): Float64Array => learntTensor(model, `x${view + 1}-${name}`).values;
  const scores = rankOneScores(centered(views[view], own('mean')), learntMatrices(model, `x${view + 1}-factor`));
  return scaleColumns(
    scores,
    own('deviations').map((deviation) => 1 / deviation),
  );
}

/** The first view's scores as the second predicts them. */
const expectedScores = (model: Fitted, samples: SampleInputs): Matrix =>
  scaleColumns(scoresOf(model, samples, 1), model.arrays.correlations.values);

export const encodeFirstView = defineModelStep('encode-first-view', (samples, model: Fitted) =>
  scoresOf(model, samples, 0),
);

/** For each sample's second view, the position of the query's first view that fits it best. */
async function matchViews(model: Fitted<PairParameters>, source: DataSource, notify: Notify): Promise<Uint32Array> {
  const [firsts, seconds]: Matrix[][] = [[], []];
  for await (const samples of (await openQuery(model.parameters.schema, source, notify)).all) {
    firsts.push(scoresOf(model, samples, 0));
    seconds.push(expectedScores(model, samples));
  }
  const [search, queries] = [
    distancesTo(stackRows(firsts), { distance: model.parameters.distance }),
    stackRows(seconds),
  ];
  const [matches, block] = [new Uint32Array(queries.rows), Math.ceil(BLOCK_CELLS / queries.rows)];
  for (let first = 0; first < queries.rows; first += block) {
    matches.set(argMaxRows(scale(search(sliceRows(queries, first, Math.min(first + block, queries.rows))), -1)), first);
  }
  return matches;
}

const retrieval = (model: Fitted<PairParameters>): Abilities => ({
  async *predict(source, notify) {
    const matches = await matchViews(model, source, notify);
    yield { header: ['sample', 'prediction'], columns: [Uint32Array.from(matches.keys()), matches] };
  },
  async evaluate(source, notify) {
    const matches = await matchViews(model, source, notify);
    return { accuracy: accuracy([...matches.keys()], matches) };
  },
});

export function pairAbilities(data: ModelData): Abilities {
  const model = data as Fitted<PairParameters>;
  const match = model.parameters.matching && matcher(model);
  return {
    ...retrieval(model),
    ...sampleAbilities(data, {
      transform: (samples) => joinColumns([0, 1].map((view) => scoresOf(model, samples, view))),
      classify: match && ((samples) => match(expectedScores(model, samples))),
    }),
    describe: () => [
      featureTable(model, { correlation: 'correlations' }),
      ...['x1', 'x2'].flatMap((view) => rankOneSections(`Bases of ${view}`, learntMatrices(model, `${view}-factor`))),
      ...gallerySections(model),
    ],
  };
}
