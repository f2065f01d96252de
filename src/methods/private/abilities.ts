import { z } from 'zod';
import { InputError } from '../../errors.js';
import { BIAS_SHRINKAGE, ridgeRow } from '../../kernels/private/group-rows.js';
import { completionAbilities } from '../../model/completion/abilities.js';
import { Completer } from '../../model/completion/completer.js';
import { toFactorization, toLearnt, type Factorization } from '../../model/completion/factorization.js';
import { foldIn, type Evidence, type NewRow } from '../../model/completion/fold-in.js';
import type { Abilities, ModelArray, ModelData, Notify } from '../../model/model.js';
import { arraysOfMode, type FoldInSettings } from './result.js';

const parameterSchema = z.looseObject({
  ranks: z.array(z.int().min(1)),
  foldIn: z.object({ mode: z.int().min(0), ridge: z.number().min(0), fitBias: z.boolean() }).optional(),
});

/** Each unit's row comes from its own records and the published model, so it costs no budget. */
function solveUnits({ ranks }: Factorization, evidence: Map<string, Evidence>, settings: FoldInSettings): NewRow[] {
  const rank = ranks[settings.mode];
  return Array.from(evidence, ([label, { gram, moment, count }]) => {
    const bias = settings.fitBias ? moment[rank] / (count + BIAS_SHRINKAGE) : 0;
    const sumOf = (first: number, second: number): number =>
      first > rank ? moment[second] : gram.values[first * gram.columns + second];
    const mean = Float64Array.of(...ridgeRow(sumOf, { rank, ridge: settings.ridge, bias }), bias);
    return { label, count, mean, variance: new Float64Array(mean.length) };
  });
}

/** The model as a completion model in which the unit's mode has no rows yet. */
function withEmptyMode(model: ModelData, mode: number, rank: number): ModelData {
  const [factor, bias, counts] = arraysOfMode(mode);
  const empty: Record<string, ModelArray> = {
    [factor]: { shape: [0, rank], values: new Float32Array(0), labels: [] },
    [bias]: { shape: [0], values: new Float32Array(0), labels: [] },
    [counts]: { shape: [0], values: new Uint32Array(0), labels: [] },
  };
  return { ...model, arrays: { ...empty, ...model.arrays } };
}

export function privateAbilities(published: ModelData): Abilities {
  const parameters = parameterSchema.safeParse(published.parameters).data;
  if (!parameters) throw new InputError('the model is damaged: its parameters are not those of a private model');
  const { foldIn: settings, ranks } = parameters;
  if (!settings) return completionAbilities(published);
  const model = withEmptyMode(published, settings.mode, ranks[settings.mode]);
  const abilities = completionAbilities(model);
  const advise = (notify: Notify): Notify => {
    if (model.shape![settings.mode] === 0) {
      notify(
        `a private model holds no ${model.modes![settings.mode]}; give each one's own records with --history FILE`,
      );
    }
    return notify;
  };
  return {
    ...abilities,
    predict: (query, notify, request) => abilities.predict!(query, advise(notify), request),
    compare: (data, request, seen, notify) => abilities.compare!(data, request, seen, advise(notify)),
    async foldIn(history, notify) {
      const folded = await foldIn(
        new Completer(toFactorization(model)),
        history,
        notify,
        (factorization, mode, evidence) =>
          mode === settings.mode ? solveUnits(factorization, evidence, settings) : [],
      );
      // With these rows in it the model is no longer one to publish, so it loses its statement.
      return { ...model, ...toLearnt(folded, model.metrics), parameters, privacy: undefined };
    },
  };
}
