// Using canonical pairs: each view's scores, and matching the second view to the first.
import type { DataSource } from '../../../io/source.js';
import { accuracy, distancesTo, type Measure } from '../../../learning/index.js';
import { joinColumns, scaleColumns, sliceRows, stackRows, type Matrix } from '../../../linalg/index.js';
import type { Abilities, ModelData, Notify } from '../../../model/model.js';
import {
  centered,
  checkSampleTest,
  learntMatrices,
  learntTensor,
  openQuery,
  sameShape,
  sampleAbilities,
  type Batch,
  type SampleData,
  type SampleSchema,
} from '../../../samples/index.js';
import { openSampleFiles } from '../../../samples/open.js';
import { gallerySections, matcher, type GalleryParameters } from '../gallery.js';
import { defineModelStep, type Fitted } from '../model-step.js';
import { rankOneScores } from '../rank-one.js';
import { argMinRows } from '../rows.js';
import { featureTable, rankOneSections } from '../sections.js';

export interface PairParameters extends GalleryParameters {
  readonly distance: Measure['distance'];
}

const BLOCK_CELLS = 1 << 21;

/** With unit variance on the training samples. */
function scoresOf(model: Fitted, x: Batch, view: number): Matrix {
  const own = (name: string): Float64Array => learntTensor(model, `x${view + 1}-${name}`).values;
  const scores = rankOneScores(centered(x, own('mean')), learntMatrices(model, `x${view + 1}-factor`));
  return scaleColumns(
    scores,
    own('deviations').map((deviation) => 1 / deviation),
  );
}

/** The first view's scores, or what the second predicts of them. */
const firstScores = (model: Fitted, x: Batch, view: number): Matrix =>
  view === 0 ? scoresOf(model, x, 0) : scaleColumns(scoresOf(model, x, 1), model.arrays.correlations.values);

export const encodeFirstView = defineModelStep('encode-first-view', ({ x }, model: Fitted) => scoresOf(model, x, 0));

/** The views that a query holds, and its form. A lone array is the second, unless its name or its shape says otherwise. */
async function viewsIn(source: DataSource, fitted: SampleSchema): Promise<{ held: number[]; schema: SampleSchema }> {
  const { arrays } = await openSampleFiles(source, () => {});
  if (arrays.length !== 1) return { held: [0, 1], schema: fitted };
  const [{ name, shape: given }] = arrays;
  const fits = fitted.viewShapes.map((shape) => sameShape(given.slice(-shape.length), shape));
  const view = /\(array x_?1\)$/i.test(name) || (fits[0] && !fits[1]) ? 0 : 1;
  const shape = fitted.viewShapes[view];
  return { held: [view], schema: { ...fitted, shape, viewShapes: [shape] } };
}

/** Only a model with classes can score a lone view. */
export const checkPairTest = async (test: DataSource, data: SampleData): Promise<void> =>
  checkSampleTest(test, data.classCounts.length > 1 ? await viewsIn(test, data.schema) : data);

/** For each sample's second view, the position of the query's first view that fits it best. */
async function matchViews(model: Fitted<PairParameters>, source: DataSource, notify: Notify): Promise<Uint32Array> {
  const [firsts, seconds]: Matrix[][] = [[], []];
  for await (const { views } of (await openQuery(model.parameters.schema, source, notify)).all) {
    firsts.push(firstScores(model, views[0], 0));
    seconds.push(firstScores(model, views[1], 1));
  }
  const [search, queries] = [
    distancesTo(stackRows(firsts), { distance: model.parameters.distance }),
    stackRows(seconds),
  ];
  const [matches, block] = [new Uint32Array(queries.rows), Math.ceil(BLOCK_CELLS / queries.rows)];
  for (let first = 0; first < queries.rows; first += block) {
    matches.set(argMinRows(search(sliceRows(queries, first, Math.min(first + block, queries.rows)))), first);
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
  async function abilitiesFor(source: DataSource): Promise<Abilities> {
    const { held, schema } = await viewsIn(source, model.parameters.schema);
    return sampleAbilities(
      { ...data, parameters: { schema } },
      {
        transform: ({ views }) => joinColumns(held.map((view, at) => scoresOf(model, views[at], view))),
        classify: match && (({ views }) => match(firstScores(model, views.at(-1)!, held.at(-1)!))),
      },
    );
  }
  const recognition: Abilities = {
    async *predict(source, notify) {
      yield* (await abilitiesFor(source)).predict!(source, notify);
    },
    evaluate: async (source, notify) => (await abilitiesFor(source)).evaluate!(source, notify),
  };
  return {
    ...(match ? recognition : retrieval(model)),
    async *transform(source, notify) {
      yield* (await abilitiesFor(source)).transform!(source, notify);
    },
    describe: () => [
      featureTable(model, { correlation: 'correlations' }),
      ...['x1', 'x2'].flatMap((view) => rankOneSections(`Bases of ${view}`, learntMatrices(model, `${view}-factor`))),
      ...gallerySections(model),
    ],
  };
}
