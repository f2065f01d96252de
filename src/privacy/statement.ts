// What a private model promises, in a form that lets an auditor add the promise up again.
import { z } from 'zod';
import type { TableSection } from '../model/sections.js';
import { privacyCost, type PrivacyCost } from './budget.js';
import type { Schedule } from './noise-source.js';

export const privacyStatement = privacyCost.extend({
  protects: z.string(),
  notProtected: z.array(z.string()).readonly(),
  schedule: z.array(z.object({ step: z.string(), costs: z.record(z.string(), z.number()) })).readonly(),
});

export type PrivacyStatement = z.infer<typeof privacyStatement>;

const NEVER_PROTECTED = [
  'the options, the names of the columns and the lists of labels',
  'how long the fit took, how much memory and disk it used, and whether it ran out of them',
  'the data, from anyone who can read the machines or the links that ran the fit',
  'other fits of the same data: their losses add up, as do those of runs made to choose the options',
  'scores of this model on private data',
];

/** Without `unitMode` the unit is one record. */
export function statementOf(cost: PrivacyCost, unitMode: string | undefined, schedule: Schedule): PrivacyStatement {
  const limit = unitMode
    ? `a row that is folded in from a ${unitMode}'s records, and its predictions: show them to that ${unitMode} alone`
    : 'a person with several records, beyond what each record gets: k records count as k times the μ';
  return {
    ...cost,
    privacyUnit: unitMode ?? cost.privacyUnit,
    protects: unitMode ? `all records of one ${unitMode}, added or removed together` : 'one record, added or removed',
    notProtected: [limit, ...NEVER_PROTECTED],
    schedule,
  };
}

export const guaranteeText = ({ epsilon, delta, privacyUnit }: PrivacyCost): string =>
  `ε = ${epsilon}, δ = ${delta} for each ${privacyUnit}`;

export function statementTables(statement: PrivacyStatement): TableSection[] {
  const { privacyUnit, protects, epsilon, delta, muSquared, selectionDelta, notProtected, schedule } = statement;
  const facts = [
    ['unit', privacyUnit],
    ['protects', protects],
    ['ε', epsilon],
    ['δ', delta],
    ['μ²', muSquared],
    ...(selectionDelta > 0 ? [['δ spent on labels', selectionDelta]] : []),
    ...notProtected.map((limit) => ['not protected', limit]),
  ];
  const releases = schedule.flatMap(({ step, costs }) =>
    Object.entries(costs).map(([statistic, cost]) => [step, statistic, cost, 1 / Math.sqrt(cost)]),
  );
  return [
    {
      kind: 'table',
      title: 'Privacy',
      note: 'This model is differentially private.',
      header: ['', 'guarantee'],
      rows: facts,
    },
    {
      kind: 'table',
      title: 'Privacy schedule',
      note: "Each look at the data, with its Gaussian noise in units of the most that one unit can change. The costs add up to the model's μ².",
      header: ['step', 'statistic', 'μ²', 'noise'],
      rows: releases,
    },
  ];
}
