// The rules of a data set's privacy ledger, wherever it is stored.
import { z } from 'zod';
import { InputError } from '../errors.js';
import { nameKey } from '../io/table/table.js';
import { sum } from '../linalg/vector.js';
import { allowanceOf, epsilonOf, epsilonSpent, type Allowance } from './accountant.js';

export const datasetName = z
  .string()
  .regex(/^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/, 'must be 1 to 64 letters, digits, dots, hyphens or underscores');

export function checkedName(name: string): string {
  const { error } = datasetName.safeParse(name);
  if (error) throw new InputError(`the name ${JSON.stringify(name)} ${error.issues[0].message}`);
  return name;
}

export const epsilon = z
  .number()
  .min(1e-3)
  .max(1e6)
  .describe('the privacy loss to allow: 1 is strong, 10 is weak, and a smaller one costs accuracy');

export const delta = z
  .number()
  .min(1e-30)
  .max(1e-3)
  .describe('the chance that the bound of --epsilon fails; keep it well below 1 / the number of people, such as 1e-6');

export const privacyUnit = z.string().min(1).max(200).meta({
  placeholder: 'entry|MODE',
  description: 'what is protected: all records of one label of a mode, such as user, or "entry" for one record',
});

export const cap = z.strictObject({
  epsilon: epsilon.describe('the most privacy loss that all jobs on the data set may add up to'),
  delta,
  privacyUnit,
  allowSelection: z.boolean().default(false).describe('set half of --delta aside for jobs that use --select-labels'),
  covers: z.array(z.string().min(1).max(1024)).max(100).optional().meta({
    placeholder: 'PLACE',
    description:
      'files or folders that hold its records: paths, or on a cluster file:/PATH and s3://BUCKET/KEY (default: as before)',
  }),
});

export const privacyCost = z.object({
  privacyUnit: z.string(),
  epsilon: z.number(),
  delta: z.number(),
  muSquared: z.number().min(0).describe('what adds up over jobs: the square of the Gaussian privacy parameter'),
  selectionDelta: z.number().min(0).describe('the part of delta that went on selecting labels'),
});

export const charge = privacyCost.extend({ job: z.string(), chargedAt: z.string().meta({ format: 'date-time' }) });

export const budgetReport = z.object({
  name: z.string(),
  cap: cap.optional(),
  spent: privacyCost.optional().describe("all charges together, at the cap's delta or else at the sum of theirs"),
  epsilonLeft: z.number().optional().describe("the largest epsilon that one more job may ask for at the cap's delta"),
  charges: z.array(charge),
});

export type Cap = z.infer<typeof cap>;
export type CapRequest = z.input<typeof cap>;
export type PrivacyCost = z.infer<typeof privacyCost>;
export type Charge = z.infer<typeof charge>;
export type BudgetReport = z.infer<typeof budgetReport>;

export interface Budget {
  /** The data set's. A digest of its content would start afresh with every edit. */
  readonly name: string;
  readonly cap?: Cap;
  /** Never removed: a job that fails or is cancelled may have shown something. */
  readonly charges: readonly Charge[];
}

/** The ledger refuses a job or a cap. */
export class BudgetError extends InputError {}

const total = (costs: readonly Allowance[]): Allowance => ({
  muSquared: sum(costs.map(({ muSquared }) => muSquared)),
  selectionDelta: sum(costs.map(({ selectionDelta }) => selectionDelta)),
});

const shown = (value: number): number => Number(value.toPrecision(4));

/** Losses for different units do not add up to a statement about either. */
function requireUnit(name: string, fixed: string | undefined, unit: string): void {
  if (fixed === undefined || nameKey(fixed) === nameKey(unit)) return;
  throw new BudgetError(
    `the budget of ${name} is kept for the unit "${fixed}", not "${unit}"; give that --privacy-unit`,
  );
}

function epsilonLeft(limit: Cap, spent: Allowance): number {
  const left = allowanceOf(limit, limit.allowSelection).muSquared - spent.muSquared;
  return left > 0 ? epsilonOf(Math.sqrt(left), limit.delta) : 0;
}

export function requireUncapped({ name, cap }: Budget): void {
  if (!cap) return;
  throw new BudgetError(`the data set ${name} has a privacy budget, so it may only be the input of a private method`);
}

/** Refuses a job that the budget has no room for, beside its charges and the jobs that have yet to be charged. */
export function requireRoom(budget: Budget, cost: PrivacyCost, waiting: readonly PrivacyCost[] = []): void {
  const { name, cap: limit } = budget;
  const earlier = [...budget.charges, ...waiting];
  requireUnit(name, (limit ?? earlier.at(0))?.privacyUnit, cost.privacyUnit);
  if (!limit) return;
  const [allowed, wanted] = [allowanceOf(limit, limit.allowSelection), total([...earlier, cost])];
  if (wanted.muSquared > allowed.muSquared) {
    const left = epsilonLeft(limit, total(earlier));
    throw new BudgetError(
      `the privacy budget of ${name} has no room for this job: its cap is ε = ${limit.epsilon}, and what is left ` +
        `allows about ε = ${shown(left)} at δ = ${limit.delta}; see "lacuna budget show ${name}"`,
    );
  }
  if (wanted.selectionDelta > allowed.selectionDelta) {
    const remedy = limit.allowSelection ? 'give a smaller --delta' : 'set its cap with --allow-selection';
    throw new BudgetError(
      `the privacy budget of ${name} has no δ left for --select-labels; give --labels, or ${remedy}`,
    );
  }
}

/** The cap to store. Refuses one that the charges already break, since it would state what is not so. */
export function nextCap({ name, charges, cap: earlier }: Budget, limit: Cap): Cap {
  requireUnit(name, charges.at(0)?.privacyUnit, limit.privacyUnit);
  const [allowed, spent] = [allowanceOf(limit, limit.allowSelection), total(charges)];
  if (spent.selectionDelta > allowed.selectionDelta) {
    const least = shown(2 * spent.selectionDelta);
    throw new BudgetError(
      `jobs on ${name} have selected labels; give --allow-selection and a --delta of ${least} or more`,
    );
  }
  if (spent.muSquared <= allowed.muSquared) return { ...(earlier?.covers && { covers: earlier.covers }), ...limit };
  const least = shown(epsilonSpent({ ...allowed, muSquared: spent.muSquared }, limit.delta));
  throw new BudgetError(`jobs on ${name} have already spent ε = ${least}; give a larger --epsilon`);
}

function spentOn({ cap: limit, charges }: Budget): PrivacyCost {
  const spent = total(charges);
  const delta = limit?.delta ?? Math.min(1, sum(charges.map((each) => each.delta)));
  const reserved = limit?.allowSelection ? delta / 2 : Math.min(spent.selectionDelta, delta / 2);
  const epsilon = epsilonSpent({ ...spent, selectionDelta: reserved }, delta);
  return { privacyUnit: charges[0].privacyUnit, epsilon, delta, ...spent };
}

export function reportOn(budget: Budget): BudgetReport {
  const { name, cap: limit, charges } = budget;
  return {
    name,
    cap: limit,
    spent: charges.length > 0 ? spentOn(budget) : undefined,
    epsilonLeft: limit && epsilonLeft(limit, total(charges)),
    charges: [...charges],
  };
}
