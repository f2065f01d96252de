import { InputError } from '../errors.js';
import type { DataSource } from '../io/source.js';
import { loadMethod } from '../methods/registry.js';
import { explain } from './explain.js';
import type { Abilities, Metrics, ModelData, Notify, Seen } from './model.js';
import type { EvaluateRequest } from './requests.js';
import type { Section } from './sections.js';

/** A model together with what its method lets it do. */
export interface OpenModel {
  readonly data: ModelData;
  readonly abilities: Abilities;
}

export async function openModel(data: ModelData): Promise<OpenModel> {
  return { data, abilities: (await loadMethod(data.method)).abilities(data) };
}

/** The abilities that a command is named after. */
const COMMANDS = [
  'predict',
  'transform',
  'reconstruct',
  'evaluate',
  'forecast',
  'complete',
  'recommend',
  'similar',
  'anomalies',
] as const;

const WORDING: Partial<Record<keyof Abilities, string>> = {
  predictCells: 'predict single cells',
  foldIn: 'fold in a history',
  readSeen: 'leave out what was seen',
};

/** The ability, or an error that says what the model can do instead. */
export function abilityOf<Name extends keyof Abilities>(
  { data, abilities }: OpenModel,
  name: Name,
): NonNullable<Abilities[Name]> {
  const ability = abilities[name]?.bind(abilities);
  if (ability) return ability as NonNullable<Abilities[Name]>;
  const others = [...COMMANDS.filter((command) => abilities[command] !== undefined), 'inspect', 'report', 'export'];
  throw new InputError(`a model of ${data.method} has no "${WORDING[name] ?? name}"; it has ${others.join(', ')}`);
}

/** Only a model that can complete a tensor knows intervals. */
export function checkInterval({ data, abilities }: OpenModel, interval: number | undefined): void {
  if (interval === undefined || abilities.complete) return;
  throw new InputError(`a model of ${data.method} gives no intervals; leave out --interval`);
}

/** The fullest scores that the model can give. `seen` is called only where it is of use. */
export async function scoresOn(
  model: OpenModel,
  data: DataSource,
  request: EvaluateRequest,
  seen: () => Promise<Seen | undefined>,
  notify: Notify,
): Promise<Metrics> {
  checkInterval(model, request.interval);
  return model.abilities.compare?.(data, request, await seen(), notify) ?? abilityOf(model, 'evaluate')(data, notify);
}

export const sectionsOf = ({ data, abilities }: OpenModel): Section[] => explain(data, abilities);
