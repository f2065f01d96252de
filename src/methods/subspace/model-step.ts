// Steps that apply a finished model to the training samples, by the same code that serves `predict` and `transform`.
import type { Learnt, ModelArray } from '../../model/model.js';
import {
  defineSampleStep,
  SAMPLES,
  type SampleData,
  type SampleParameters,
  type SampleShard,
} from '../../samples/index.js';
import type { Round, Step } from '../method.js';

/** As much of a model as it takes to apply it. */
export type Fitted<Parameters = unknown> = Pick<Learnt<SampleParameters & Parameters>, 'arrays' | 'parameters'>;

export type SampleModel<Parameters = unknown> = Learnt<SampleParameters & Parameters>;

export interface Shipped<Args> {
  readonly shapes: Readonly<Record<string, readonly number[]>>;
  readonly parameters: SampleParameters;
  readonly args: Args;
}

export function sampleModel<Parameters extends object>(
  { count, shape, schema }: SampleData,
  arrays: Learnt['arrays'],
  parameters: Parameters,
  metrics: Learnt['metrics'] = {},
): SampleModel<Parameters> {
  return { shape: [count, ...shape], arrays, parameters: { schema, ...parameters }, metrics };
}

export const withArrays = <Model extends Fitted>(model: Model, arrays: Learnt['arrays']): Model => ({
  ...model,
  arrays: { ...model.arrays, ...arrays },
});

export const vectorArray = (values: ModelArray['values']): ModelArray => ({ shape: [values.length], values });

export function defineModelStep<Parameters, Args, Result>(
  name: string,
  run: (samples: SampleShard, model: Fitted<Parameters>, args: Args) => Result,
): Step<Shipped<Args>, Result> {
  return defineSampleStep(name, (samples, factors, { shapes, parameters, args }: Shipped<Args>) => {
    const arrays = Object.entries(shapes).map(([key, shape]) => [key, { shape, values: factors[key] }] as const);
    return run(samples, { arrays: Object.fromEntries(arrays), parameters } as Fitted<Parameters>, args);
  });
}

export function modelRound<Args>({ arrays, parameters }: Fitted, args: Args): Round<Shipped<Args>> {
  const each = <Field>(pick: (array: ModelArray) => Field): Record<string, Field> =>
    Object.fromEntries(Object.entries(arrays).map(([name, array]) => [name, pick(array)]));
  return {
    group: SAMPLES,
    factors: each(({ values }) => values),
    args: { shapes: each(({ shape }) => shape), parameters, args },
  };
}

/** Those of the picked samples that lie in the shard, as positions in it. */
export const positionsWithin = ({ first, x }: SampleShard, picked: Uint32Array): Uint32Array =>
  picked.filter((sample) => sample >= first && sample < first + x.count).map((sample) => sample - first);
