// The model that is published. It is built from released values and public inputs, and from nothing else.
import { toLearnt } from '../../model/completion/factorization.js';
import type { Learnt } from '../../model/model.js';
import { statementOf } from '../../privacy/statement.js';
import { pickColumns } from '../completion/multilinear.js';
import { privacyCostOf } from './options.js';
import type { PrivateModel, Releases } from './releases.js';
import { hasNamedUnit } from './schedule.js';
import { lastRidge } from './sweep.js';

/** What is needed, beside the published factors, to solve a unit's row as training did. */
export interface FoldInSettings {
  readonly mode: number;
  /** In the units of the values. */
  readonly ridge: number;
  readonly fitBias: boolean;
}

export const arraysOfMode = (mode: number): string[] => ['factor', 'bias', 'counts'].map((name) => `${name}-${mode}`);

export function publish({ job: { data, options }, schedule }: Releases, model: PrivateModel): Learnt {
  const { modes, groupMode, valueName, reading, range } = data;
  const { ranks, core } = model;
  const halfRange = (range[1] - range[0]) / 2;
  const unit = halfRange * model.scale;
  // With nothing spent on the factors they are still their random start.
  const strength = options.biasShare < 1 ? unit : 0;
  const learnt = toLearnt(
    {
      modes: modes.map((mode) => ({ ...mode, counts: new Uint32Array(mode.labels.length) })),
      valueName,
      reading,
      range,
      ranks,
      mean: range[0] + halfRange * (1 + model.offset),
      biases: ranks.map((rank, mode) => pickColumns(model, mode, [rank], [unit])),
      factors: ranks.map((rank, mode) => pickColumns(model, mode, [...new Array<number>(rank).keys()])),
      ...(core
        ? { core: core.map((cell) => cell * strength) }
        : { weights: new Float64Array(ranks[0]).fill(strength) }),
    },
    {},
  );
  const named = hasNamedUnit(data);
  const unitMode = named ? modes[groupMode].name : undefined;
  const withheld = named ? arraysOfMode(groupMode) : [];
  const foldIn: FoldInSettings = {
    mode: groupMode,
    ridge: lastRidge(options) * unit ** 2,
    fitBias: options.biasShare > 0,
  };
  return {
    ...learnt,
    arrays: Object.fromEntries(Object.entries(learnt.arrays).filter(([name]) => !withheld.includes(name))),
    parameters: { ...(learnt.parameters as object), ...(named && { foldIn }) },
    privacy: statementOf(privacyCostOf(options, {}), unitMode, schedule),
  };
}
