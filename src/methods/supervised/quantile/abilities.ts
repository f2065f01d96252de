import type { Abilities, ModelData } from '../../../model/model.js';
import { openQuery, sampleAbilities, type SampleParameters } from '../../../samples/abilities.js';
import { linearScores, linearSections } from '../linear-model.js';
import { lossOf } from '../losses.js';
import { checkLoss } from './annealing.js';

export function quantileAbilities(model: ModelData): Abilities {
  const scores = linearScores(model);
  const { schema } = model.parameters as SampleParameters;
  const loss = lossOf(checkLoss(model.options.quantile as number));
  const usual = sampleAbilities(model, { regress: (samples) => scores(samples).values });
  return {
    ...usual,
    async evaluate(source, notify) {
      const { all, count } = await openQuery(schema, source, notify, { targets: 'numbers' });
      let [total, below] = [0, 0];
      for await (const samples of all) {
        scores(samples).values.forEach((score, at) => {
          total += loss.value(score, samples.y.values[at]);
          below += +(samples.y.values[at] < score);
        });
      }
      return { ...(await usual.evaluate!(source, () => {})), quantileLoss: total / count, shareBelow: below / count };
    },
    describe: () => linearSections(model, () => 'effect'),
  };
}
