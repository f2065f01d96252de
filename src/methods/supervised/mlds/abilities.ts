// A model goes on from the end of its training series: blind, in a forecast, or one step ahead along a later series.
import { InputError } from '../../../errors.js';
import type { DataSource } from '../../../io/source.js';
import { columnSums, fromRows, hadamard, matrix, sliceRows, transpose, type Matrix } from '../../../linalg/matrix.js';
import { timesVector } from '../../../linalg/products.js';
import { cholesky } from '../../../linalg/solve.js';
import { addScaled } from '../../../linalg/vector.js';
import type { Abilities, Metrics, ModelData, Notify, Rows } from '../../../model/model.js';
import type { ForecastRequest } from '../../../model/requests.js';
import type { Section } from '../../../model/sections.js';
import { normalBound } from '../../../normal.js';
import { answering, openQuery, predictionHeading, tableOf, type SampleParameters } from '../../../samples/abilities.js';
import { learntMatrices, learntMatrix, learntTensor } from '../../../samples/matrices.js';
import { asRows, batch, stridesOf, type Batch } from '../../../tensor/dense.js';
import { expand, project } from '../../../tensor/mode-products.js';
import { trialSections } from '../search.js';
import { filter, kroneckerOf, spreadOn, type System } from './kalman.js';
import { forecastSections } from './sections.js';
import { withBaseline } from './series.js';

export type MldsParameters = SampleParameters & Pick<System, 'stateVariance' | 'noiseVariance'>;

const SHOWN_STEPS = 60;

export function mldsAbilities(model: ModelData): Abilities {
  const { schema, stateVariance, noiseVariance } = model.parameters as MldsParameters;
  const transitions = learntMatrices(model, 'transition');
  const loadings = learntMatrices(model, 'factor');
  const baseline = learntMatrix(model, 'baseline');
  const { rows: season, columns: cells } = baseline;
  const noiseShares = learntTensor(model, 'noise-shares').values;
  const [end] = model.shape!;
  const next = { mean: learntTensor(model, 'next-state').values, covariance: learntMatrix(model, 'next-covariance') };
  const ranks = loadings.map(({ columns }) => columns);
  const loaded = (states: Matrix): Matrix => asRows(expand(batch(states.rows, ranks, states.values), loadings));

  const framesOf = (states: Matrix, time: number): Matrix => withBaseline(loaded(states), baseline, time, 1);

  /** A function that takes the batches of one series in turn. */
  function follower(): (x: Batch) => { predictions: Matrix; states: Matrix } {
    let [first, time] = [next, end];
    return (x) => {
      const departures = { ...x, values: withBaseline(asRows(x), baseline, time, -1).values };
      const { before, after } = filter(
        { transitions, loadings, stateVariance, noiseVariance, first },
        asRows(project(departures, loadings)),
      );
      const [expected, states] = [before.slice(0, -1), after].map((beliefs) =>
        fromRows(beliefs.map((belief) => belief.mean)),
      );
      const predictions = framesOf(expected, time);
      [first, time] = [before[x.count], time + x.count];
      return { predictions, states };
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
    let [count, squares, magnitudes, repeats] = [0, 0, 0, 0];
    for await (const { x } of (await openQuery(schema, source, notify)).all) {
      follow(x).predictions.values.forEach((prediction, at) => {
        squares += (prediction - x.values[at]) ** 2;
        magnitudes += Math.abs(prediction - x.values[at]);
        repeats += (x.values[at] - (at < cells ? previous[at] : x.values[at - cells])) ** 2;
      });
      [count, previous] = [count + x.values.length, x.values.subarray(-cells)];
    }
    return { rmse: Math.sqrt(squares / count), mae: magnitudes / count, repeatLastRmse: Math.sqrt(repeats / count) };
  }

  function* forecast({ horizon, interval }: ForecastRequest): Generator<Rows> {
    const transition = kroneckerOf(transitions);
    const indices = stridesOf(schema.shape).map((stride, mode) =>
      new Uint32Array(cells).map((_, at) => Math.floor(at / stride) % schema.shape[mode]),
    );
    const header = [
      'step',
      ...indices.map((_, mode) => `index${mode + 1}`),
      ...(interval ? ['lower', 'upper'] : []),
      'prediction',
    ];
    let { mean: state, covariance } = next;
    for (let step = 1; step <= horizon; step++) {
      const { values } = framesOf(matrix(1, state.length, state), end + step - 1);
      if (![values, covariance.values].every((own) => own.every((value) => Math.abs(value) < 1e150))) {
        throw new InputError(`the model grows without bound, and overflows at step ${step}; lower --horizon`);
      }
      const bounds = interval ? boundsAround(values, covariance, normalBound(interval)) : [];
      yield { header, columns: [new Uint32Array(cells).fill(step), ...indices, ...bounds, values] };
      state = timesVector(transition, state);
      if (interval) covariance = spreadOn(covariance, transition, stateVariance);
    }
  }

  function boundsAround(values: Float64Array, covariance: Matrix, reach: number): Float64Array[] {
    const spreads = loaded(transpose(cholesky(covariance)));
    // The baseline has taken up some of the noise of the steps that it came from, and adds as much to a new one.
    const inflation = (end + season) / (end - season);
    const deviations = columnSums(hadamard(spreads, spreads)).map((variance, cell) =>
      Math.sqrt(inflation * (variance + noiseVariance * noiseShares[cell])),
    );
    return [-reach, reach].map((side) => addScaled(values.slice(), side, deviations));
  }

  function describe(): Section[] {
    const states = learntMatrix(model, 'states');
    const first = Math.max(0, end - SHOWN_STEPS);
    const coming = [...forecast({ horizon: Math.ceil((end - first) / 3) })].map(
      ({ columns }) => columns.at(-1) as Float64Array,
    );
    const past = framesOf(sliceRows(states, first, end), first);
    return [...forecastSections(schema.shape, past, fromRows(coming), states), ...trialSections(model)];
  }

  return {
    predict: following('predictions', (cell) => predictionHeading(schema.shape, cell)),
    transform: following('states', (column) => `feature${column + 1}`),
    evaluate,
    forecast,
    describe,
  };
}
