import { homedir } from 'node:os';
import { join } from 'node:path';
import type { JobSpecInput } from '../proto/job-spec.js';
import { parseOptions } from '../src/methods/options.js';
import { loadMethod } from '../src/methods/registry.js';
import { checkedName, requireUncapped } from '../src/privacy/budget.js';
import { FolderLedger } from '../src/privacy/folder-ledger.js';

/** The ledgers of fits on this machine. */
export function localLedger(): FolderLedger {
  const { LACUNA_BUDGETS, XDG_STATE_HOME } = process.env;
  return new FolderLedger(LACUNA_BUDGETS || join(XDG_STATE_HOME || join(homedir(), '.local/state'), 'lacuna/budgets'));
}

/** Refuses a fit that may not read the data set. For a private one, returns what charges it. */
export async function admitLocally(
  dataset: string,
  spec: JobSpecInput,
): Promise<((keyId: string) => Promise<void>) | undefined> {
  const [name, ledger, method] = [checkedName(dataset), localLedger(), await loadMethod(spec.method)];
  const cost = method.privacy?.cost(parseOptions(method, spec.options ?? {}), spec.input);
  if (!cost) requireUncapped(await ledger.read(name));
  // A fit is known by its key: one that resumes replays its noise for free, and any other pays.
  return cost && ((keyId) => ledger.charge(name, `fit-${keyId}`, cost));
}
