// What every completion method learns, and how it is laid out in a model.
import { z } from 'zod';
import { InputError } from '../../errors.js';
import { readOptions, type Reading } from '../../io/source.js';
import type { Mode } from '../../tensor/entries.js';
import type { Learnt, Metrics, ModelArray, ModelData } from '../model.js';

/** prediction = mean + each mode's bias + the multilinear part, in the user's units after any transform. */
export interface Factorization {
  readonly modes: readonly Mode[];
  readonly valueName: string;
  readonly reading?: Reading;
  readonly mean: number;
  /** The mean of the training values, as a baseline, where `mean` is something else. */
  readonly dataMean?: number;
  /** For each mode, a value for each row. */
  readonly biases?: readonly Float32Array[];
  /** For each mode, rows × ranks[mode], row-major. */
  readonly factors: readonly Float32Array[];
  readonly ranks: readonly number[];
  /** A CP model has a weight for each component; a Tucker model has a core of shape `ranks` instead. */
  readonly weights?: Float32Array | Float64Array;
  readonly core?: Float32Array | Float64Array;
  /** Predictions are clamped to it. */
  readonly range?: readonly [number, number];
  /** The standard deviation of the error that remains on new entries, apart from what the variances explain. */
  readonly noise?: number;
  /** The posterior variance of each cell of `factors` and of `biases`. */
  readonly variances?: readonly Float32Array[];
  readonly biasVariances?: readonly Float32Array[];
}

const parameterSchema = z.object({
  valueName: z.string(),
  reading: readOptions.loose().optional(),
  mean: z.number(),
  dataMean: z.number().optional(),
  ranks: z.array(z.int().min(0)).min(2),
  range: z.tuple([z.number(), z.number()]).readonly().optional(),
  noise: z.number().min(0).optional(),
  indexBase: z.literal(0).optional(),
});

export function toLearnt(factorization: Factorization, metrics: Metrics): Learnt {
  const { modes, valueName, reading, mean, dataMean, ranks, range, noise, weights, core } = factorization;
  const arrays: Record<string, ModelArray> = {};
  modes.forEach(({ labels, counts }, mode) => {
    const add = (name: string, values: ModelArray['values'] | undefined, ...width: number[]): void => {
      if (values) arrays[`${name}-${mode}`] = { shape: [labels.length, ...width], values, labels };
    };
    add('factor', factorization.factors[mode], ranks[mode]);
    add('bias', factorization.biases?.[mode]);
    add('counts', counts);
    add('variance', factorization.variances?.[mode], ranks[mode]);
    add('bias-variance', factorization.biasVariances?.[mode]);
  });
  if (core) arrays.core = { shape: ranks, values: core };
  if (weights) arrays.weights = { shape: [weights.length], values: weights };
  return {
    modes: modes.map(({ name }) => name),
    shape: modes.map(({ length }) => length),
    arrays,
    parameters: { valueName, reading, mean, dataMean, ranks, range, noise, indexBase: modes[0].indexBase },
    metrics,
  };
}

const damaged = (fault: string): InputError => new InputError(`the model is damaged: ${fault}; fit it again`);

export function toFactorization({ modes: names, shape, arrays, parameters }: Learnt | ModelData): Factorization {
  const parsed = parameterSchema.safeParse(parameters);
  if (!parsed.success) throw damaged('its parameters are not those of a completion model');
  const { indexBase, ...values } = parsed.data;
  const { ranks } = values;
  if (names?.length !== ranks.length || shape?.length !== ranks.length) throw damaged('its modes and ranks disagree');

  const valuesOf = <Values>(name: string, expected: readonly number[]): Values => {
    if (arrays[name]?.shape.join() !== expected.join()) throw damaged(`it lacks ${name} of ${expected.join(' × ')}`);
    return arrays[name].values as Values;
  };
  const modes = names.map((name, mode): Mode => {
    const labels = arrays[`factor-${mode}`]?.labels;
    if (!labels) throw damaged(`it lacks the labels of ${name}`);
    return {
      name,
      labels,
      length: shape[mode],
      ...(indexBase === 0 && { indexBase }),
      counts: valuesOf(`counts-${mode}`, [labels.length]),
    };
  });
  const matrices = (name: string): Float32Array[] =>
    modes.map(({ labels }, mode) => valuesOf(`${name}-${mode}`, [labels.length, ranks[mode]]));
  const vectors = (name: string): Float32Array[] =>
    modes.map(({ labels }, mode) => valuesOf(`${name}-${mode}`, [labels.length]));
  if (!arrays.core && ranks.some((rank) => rank !== ranks[0])) throw damaged('it lacks its core');

  return {
    ...values,
    modes,
    factors: matrices('factor'),
    ...(arrays.core ? { core: valuesOf('core', ranks) } : { weights: valuesOf('weights', [ranks[0]]) }),
    ...(arrays['bias-0'] && { biases: vectors('bias') }),
    ...(arrays['variance-0'] && { variances: matrices('variance') }),
    ...(arrays['bias-variance-0'] && { biasVariances: vectors('bias-variance') }),
  };
}
