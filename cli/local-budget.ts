import { homedir } from 'node:os';
import { join } from 'node:path';
import { replaceFiles } from '../coordinator/storage/location.js';
import type { JobSpecInput } from '../proto/job-spec.js';
import { listParts } from '../src/io/parts.js';
import { readOptions } from '../src/io/source.js';
import type { Method } from '../src/methods/method.js';
import { parseOptions } from '../src/methods/options.js';
import { loadMethod } from '../src/methods/registry.js';
import { checkedName, requireUncapped, type Cap } from '../src/privacy/budget.js';
import { coveringNames, onlyName } from '../src/privacy/covered.js';
import { FolderLedger } from '../src/privacy/folder-ledger.js';

/** The ledgers of fits on this machine. */
export function localLedger(): FolderLedger {
  const { LACUNA_BUDGETS, XDG_STATE_HOME } = process.env;
  return new FolderLedger(LACUNA_BUDGETS || join(XDG_STATE_HOME || join(homedir(), '.local/state'), 'lacuna/budgets'));
}

/** A user who may not look into the folder, as in a container with another's HOME, has set no cap there. */
const capsIn = (ledger: FolderLedger): Promise<Map<string, Cap>> =>
  ledger.caps().catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'EACCES' || error.code === 'ENOTDIR') return new Map<string, Cap>();
    throw error;
  });

async function namesCovering(caps: ReadonlyMap<string, Cap>, paths: readonly string[]): Promise<string[]> {
  if (![...caps.values()].some(({ covers }) => covers)) return [];
  const parts = await Promise.all(paths.map((path) => listParts({ path }).catch(() => [{ path }])));
  return parts.flat().flatMap(({ path }) => coveringNames(caps, path));
}

/** The files that a fit reads beside its input, and whose content it may show. */
async function otherFiles({ input, test, options = {} }: JobSpecInput, method: Method): Promise<string[]> {
  const files = test ? [test.path] : [];
  const note = (file: string): string => (files.push(file), file);
  await replaceFiles(readOptions, input, note);
  await replaceFiles(method.options, options, note);
  return files;
}

/** Refuses a fit that may not read its data. For a private one that has a ledger, returns what charges it. */
export async function admitLocally(
  spec: JobSpecInput,
  dataset: string | undefined,
): Promise<((keyId: string) => Promise<void>) | undefined> {
  const ledger = localLedger();
  const caps = await capsIn(ledger);
  if (caps.size === 0 && dataset === undefined) return undefined;
  const method = await loadMethod(spec.method);
  const cost = method.privacy?.cost(parseOptions(method, spec.options ?? {}), spec.input);
  const names = [
    ...(dataset === undefined ? [] : [checkedName(dataset)]),
    ...(await namesCovering(caps, [spec.input.path])),
  ];
  const exposed = [...(cost ? [] : names), ...(await namesCovering(caps, await otherFiles(spec, method)))];
  for (const name of exposed) requireUncapped(await ledger.read(name));
  const name = onlyName(names);
  // A fit is known by its key: one that resumes replays its noise for free, and any other pays.
  return cost && name !== undefined ? (keyId) => ledger.charge(name, `fit-${keyId}`, cost) : undefined;
}
