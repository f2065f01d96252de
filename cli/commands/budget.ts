import { resolve } from 'node:path';
import type { Command } from 'commander';
import { isLocation } from '../../coordinator/storage/location.js';
import { InputError } from '../../src/errors.js';
import { formatNumber } from '../../src/model/summary.js';
import { cap, checkedName, reportOn, type BudgetReport, type Cap } from '../../src/privacy/budget.js';
import type { Client } from '../client/client.js';
import { withClient } from '../client/command.js';
import { addCheckedFlags } from '../flags.js';
import { localLedger } from '../local-budget.js';
import { alignColumns, print, printJson } from '../output.js';

type Ledgers = Pick<Client, 'budget' | 'budgets' | 'setBudget'>;

const PLACES = `
With --server or LACUNA_SERVER these are a cluster's budgets, for jobs that read dataset:NAME. Otherwise they are this
machine's, for "lacuna fit --dataset NAME", and are kept in LACUNA_BUDGETS (default: ~/.local/state/lacuna/budgets).`;

function localLedgers(): Ledgers {
  const ledger = localLedger();
  const report = async (name: string): Promise<BudgetReport> => reportOn(await ledger.read(name));
  return {
    async budget(name) {
      if ((await ledger.names()).includes(name)) return report(name);
      throw new InputError(`this machine has no budget "${name}"; see "lacuna budget list", or give --server`);
    },
    budgets: async () => Promise.all((await ledger.names()).map(report)),
    async setBudget(name, { covers, ...limit }) {
      const remote = covers?.find(isLocation);
      if (remote) throw new InputError(`${remote} is a place of a cluster; give --server, or a path on this machine`);
      await ledger.setCap(name, { ...limit, ...(covers && { covers: covers.map((path) => resolve(path)) }) } as Cap);
      return report(name);
    },
  };
}

function withLedgers(command: Command, act: (ledgers: Ledgers, json: boolean) => Promise<void>): void {
  withClient(command.addHelpText('after', PLACES), ({ client, json }) =>
    act(command.getOptionValueSource('server') === 'default' ? localLedgers() : client, json),
  );
}

const shown = (value: number | undefined): string => (value === undefined ? '-' : formatNumber(value));

const HEADER = ['NAME', 'UNIT', 'CAP ε', 'δ', 'SPENT ε', 'ONE MORE JOB ε', 'JOBS'];

function rowOf({ name, cap: limit, spent, epsilonLeft, charges }: BudgetReport): string[] {
  const { privacyUnit = '-', delta } = limit ?? spent ?? {};
  return [name, privacyUnit, ...[limit?.epsilon, delta, spent?.epsilon ?? 0, epsilonLeft, charges.length].map(shown)];
}

function printReport(report: BudgetReport, json: boolean): Promise<void> {
  if (json) return printJson(report);
  const charges = report.charges.map(({ job, epsilon, delta, muSquared, chargedAt }) => [
    job,
    ...[epsilon, delta, muSquared].map(shown),
    chargedAt.replace(/\.\d+/, ''),
  ]);
  const tables = [
    [HEADER, rowOf(report)],
    ...(report.cap?.covers?.length ? [[['COVERS'], ...report.cap.covers.map((place) => [place])]] : []),
    ...(charges.length > 0 ? [[['JOB', 'ε', 'δ', 'μ²', 'CHARGED'], ...charges]] : []),
  ];
  return print(tables.map((table) => alignColumns(table)).join('\n\n'));
}

export function define(command: Command): void {
  command.addHelpText('after', PLACES);
  withLedgers(command.command('list', { isDefault: true }).description('list them'), async (ledgers, json) => {
    const budgets = await ledgers.budgets();
    await (json ? printJson({ budgets }) : print(alignColumns([HEADER, ...budgets.map(rowOf)])));
  });

  const show = command.command('show <NAME>').description("a data set's cap, and each job's charge");
  withLedgers(show, async (ledgers, json) => printReport(await ledgers.budget(checkedName(show.args[0])), json));

  const set = command.command('set <NAME>').description('set its cap; only private methods may then read it');
  const givenCap = addCheckedFlags(set, cap);
  withLedgers(set, async (ledgers, json) =>
    printReport(await ledgers.setBudget(checkedName(set.args[0]), givenCap()), json),
  );
}
