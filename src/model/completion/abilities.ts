import type { Abilities, ModelData } from '../model.js';
import { anomalies } from './anomalies.js';
import { complete } from './complete.js';
import { Completer } from './completer.js';
import { decomposition } from './decomposition.js';
import { describe } from './describe.js';
import { compare, evaluate } from './evaluate.js';
import { toFactorization, toLearnt } from './factorization.js';
import { foldIn } from './fold-in.js';
import { predict, predictCells } from './predict.js';
import { recommend } from './recommend.js';
import { readSeen } from './seen.js';
import { similar } from './similar.js';

/** What every model that holds a factorization can do. */
export function completionAbilities(model: ModelData): Abilities {
  const completer = new Completer(toFactorization(model));
  return {
    predict: (query, notify, request) => predict(completer, query, request?.interval, notify),
    predictCells: (cells, notify) => predictCells(completer, cells, notify),
    evaluate: (data, notify) => evaluate(completer, data, notify),
    compare: (data, request, seen, notify) => compare(completer, data, request, seen, notify),
    readSeen: (data, notify) => readSeen(completer, data, notify),
    complete: (request, seen, notify) => complete(completer, request, seen, notify),
    recommend: (request, seen, notify) => recommend(completer, request, seen, notify),
    similar: (request) => similar(completer, request),
    anomalies: (data, { top }, notify) => anomalies(completer, data, top, notify),
    foldIn: async (history, notify) => ({
      ...model,
      ...toLearnt(await foldIn(completer, history, notify), model.metrics),
    }),
    describe: () => describe(completer.factorization),
    decomposition: () => decomposition(completer.factorization),
  };
}
