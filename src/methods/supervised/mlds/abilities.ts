// A model goes on from the end of its training series: blind, in a forecast, or one step ahead along a later series.
import { InputError } from '../../../errors.js';
import type { DataSource } from '../../../io/source.js';
import {
  addScaled,
  cholesky,
  columnOf,
  columnSums,
  descendingOrder,
  fromRows,
  hadamard,
} from '../../../linalg/index.js';
import { matrix, rowOf, timesVector, transpose, type Matrix } from '../../../linalg/index.js';
import { normalBound } from '../../../normal.js';
import type { Abilities, Metrics, ModelData, Notify, Rows } from '../../../model/model.js';
import type { ForecastRequest } from '../../../model/requests.js';
import type { Section } from '../../../model/sections.js';
import {
  answering,
  asRows,
  batch,
  centered,
  expand,
  indexOf,
  learntMatrices,
  learntMatrix,
} from '../../../samples/index.js';
import { learntTensor, openQuery, project, stridesOf, tableOf, tensor } from '../../../samples/index.js';
import type { Batch, SampleParameters } from '../../../samples/index.js';
import { tensorSection } from '../linear-model.js';
import { range, trialSections } from '../search.js';
import { meanOf } from '../validation.js';
import { filter, kroneckerOf, spreadOn, type System } from './kalman.js';

export type MldsParameters = SampleParameters & Pick<System, 'stateVariance' | 'noiseVariance'>;

const SHOWN = { past: 60, cells: 3, states: 6 };

export function mldsAbilities(model: ModelData): Abilities {
  const { schema, stateVariance, noiseVariance } = model.parameters as MldsParameters;
  const [transitions, loadings, mean] = [
    learntMatrices(model, 'transition'),
    learntMatrices(model, 'factor'),
    learntTensor(model, 'mean').values,
  ];
  const next = { mean: learntTensor(model, 'next-state').values, covariance: learntMatrix(model, 'next-covariance') };
  const ranks = loadings.map(({ columns }) => columns);
  const loaded = (states: Matrix): Matrix => asRows(expand(batch(states.rows, ranks, states.values), loadings));

  function framesOf(states: Matrix): Matrix {
    const frames = loaded(states);
    for (let time = 0; time < frames.rows; time++) addScaled(rowOf(frames, time), 1, mean);
    return frames;
  }

  /** A function that takes the batches of one series in turn. */
  function follower(): (x: Batch) => { predictions: Matrix; states: Matrix } {
    let first = next;
    return (x) => {
      const { before, after } = filter(
        { transitions, loadings, stateVariance, noiseVariance, first },
        asRows(project(centered(x, mean), loadings)),
      );
      first = before[x.count];
      const [expected, states] = [before.slice(0, -1), after].map((beliefs) =>
        fromRows(beliefs.map((belief) => belief.mean)),
      );
      return { predictions: framesOf(expected), states };
    };
  }

  const following =
    (part: 'predictions' | 'states', heading: (column: number) => string) => (source: DataSource, notify: Notify) => {
      const follow = follower();
      return answering(schema, ({ x }) => tableOf(follow(x)[part], heading), part === 'predictions')(source, notify);
    };

  async function evaluate(source: DataSource, notify: Notify): Promise<Metrics> {
    const follow = follower();
    let previous = learntTensor(model, 'last').values;
    let [cells, squares, magnitudes, repeats] = [0, 0, 0, 0];
    for await (const { x } of (await openQuery(schema, source, notify)).all) {
      follow(x).predictions.values.forEach((prediction, at) => {
        squares += (prediction - x.values[at]) ** 2;
        magnitudes += Math.abs(prediction - x.values[at]);
        repeats += (x.values[at] - (at < mean.length ? previous[at] : x.values[at - mean.length])) ** 2;
      });
      [cells, previous] = [cells + x.values.length, x.values.subarray(-mean.length)];
    }
    return { rmse: Math.sqrt(squares / cells), mae: magnitudes / cells, repeatLastRmse: Math.sqrt(repeats / cells) };
  }

  function* forecast({ horizon, interval }: ForecastRequest): Generator<Rows> {
    const transition = kroneckerOf(transitions);
    const indices = stridesOf(schema.shape).map((stride, mode) =>
      new Uint32Array(mean.length).map((_, at) => Math.floor(at / stride) % schema.shape[mode]),
    );
    const header = [
      'step',
      ...indices.map((_, mode) => `index${mode + 1}`),
      ...(interval ? ['lower', 'upper'] : []),
      'prediction',
    ];
    let { mean: state, covariance } = next;
    for (let step = 1; step <= horizon; step++) {
      const { values } = framesOf(matrix(1, state.length, state));
      if (![values, covariance.values].every((own) => own.every((value) => Math.abs(value) < 1e150))) {
        throw new InputError(`the model grows without bound, and overflows at step ${step}; lower --horizon`);
      }
      const bounds = interval ? boundsAround(values, covariance, normalBound(interval)) : [];
      yield { header, columns: [new Uint32Array(mean.length).fill(step), ...indices, ...bounds, values] };
      state = timesVector(transition, state);
      if (interval) covariance = spreadOn(covariance, transition, stateVariance);
    }
  }

  function boundsAround(values: Float64Array, covariance: Matrix, reach: number): Float64Array[] {
    const spreads = loaded(transpose(cholesky(covariance)));
    const deviations = columnSums(hadamard(spreads, spreads)).map((variance) => Math.sqrt(variance + noiseVariance));
    return [-reach, reach].map((side) => addScaled(values.slice(), side, deviations));
  }

  function describe(): Section[] {
    const states = learntMatrix(model, 'states');
    const shown = Math.min(SHOWN.past, states.rows);
    const past = framesOf(matrix(shown, states.columns, states.values.subarray(-shown * states.columns)));
    const ahead = fromRows(
      [...forecast({ horizon: Math.ceil(shown / 3) })].map(({ columns }) => columns.at(-1) as Float64Array),
    );
    const curves = (title: string, of: (frame: Float64Array) => number): Section => {
      const [fitted, coming] = [past, ahead].map((frames) => range(frames.rows).map((time) => of(rowOf(frames, time))));
      const series = [
        { name: 'smoothed', values: [...fitted, ...coming.map(() => NaN)] },
        { name: 'forecast', values: [...fitted.map(() => NaN).with(-1, fitted[shown - 1]), ...coming] },
      ];
      return {
        kind: 'curves',
        title,
        xLabel: 'steps past the end of the series',
        x: range(shown + ahead.rows, 1 - shown),
        series,
      };
    };
    const swings = asRows(centered(batch(shown, schema.shape, past.values), mean));
    const liveliest = descendingOrder(columnSums(hadamard(swings, swings))).slice(0, SHOWN.cells);
    const series = range(Math.min(SHOWN.states, states.columns)).map((at) => ({
      name: `state ${at + 1}`,
      values: columnOf(states, at),
    }));
    return [
      curves('Forecast of the mean cell', meanOf),
      ...liveliest.map((cell) =>
        curves(`Forecast of cell ${indexOf(schema.shape, cell).join(', ')}`, (frame) => frame[cell]),
      ),
      tensorSection('Forecast of the next step', tensor(schema.shape, rowOf(ahead, 0))),
      { kind: 'curves', title: 'Smoothed states', xLabel: 'time', series },
      ...trialSections(model),
    ];
  }

  const cellHeading = (cell: number): string =>
    ['prediction', ...(mean.length > 1 ? indexOf(schema.shape, cell) : [])].join('_');
  return {
    predict: following('predictions', cellHeading),
    transform: following('states', (column) => `feature${column + 1}`),
    evaluate,
    forecast,
    describe,
  };
}
