// Privacy ledgers on one machine: a folder for each data set, and a numbered file for each entry.
//
// An entry is written whole and then linked to the next number. Only one process can make that link, and the others
// read the ledger again, so there is no lock for a crash to leave behind.
import { createHash, randomUUID } from 'node:crypto';
import { link, mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { syncPath } from '../sync-path.js';
import {
  BudgetError,
  cap,
  charge,
  datasetName,
  nextCap,
  requireRoom,
  type Budget,
  type Cap,
  type PrivacyCost,
} from './budget.js';

const VERSION = 1;
const ENTRY_FILE = /^\d+\.json$/;

const content = z.object({ cap: cap.optional(), charge: charge.optional() });
const entryFile = z.object({ version: z.literal(VERSION), entry: z.unknown(), digest: z.string() });

type Entry = z.infer<typeof content>;

interface History {
  readonly budget: Budget;
  readonly length: number;
  /** Each entry's digest covers the one before, so none can be changed or taken out of the middle unnoticed. */
  readonly digest: string;
}

const digestOf = (earlier: string, entry: unknown): string =>
  createHash('sha256').update(earlier).update(JSON.stringify(entry)).digest('hex');

const hasCode = (error: unknown, code: string): boolean => (error as NodeJS.ErrnoException).code === code;

function ifAbsent(error: unknown): never[] {
  if (hasCode(error, 'ENOENT')) return [];
  throw error;
}

function parseEntry(text: string, earlier: string): { entry: Entry; digest: string } | undefined {
  try {
    const { entry, digest } = entryFile.parse(JSON.parse(text));
    return digest === digestOf(earlier, entry) ? { entry: content.parse(entry), digest } : undefined;
  } catch {
    return undefined;
  }
}

export class FolderLedger {
  constructor(private readonly root: string) {}

  async names(): Promise<string[]> {
    const folders = await readdir(this.root, { withFileTypes: true }).catch(ifAbsent);
    return folders
      .filter((entry) => !entry.isFile() && datasetName.safeParse(entry.name).success)
      .map(({ name }) => name)
      .sort();
  }

  async caps(): Promise<Map<string, Cap>> {
    const budgets = await Promise.all((await this.names()).map((name) => this.read(name)));
    return new Map(budgets.flatMap(({ name, cap }) => (cap ? [[name, cap]] : [])));
  }

  async read(name: string): Promise<Budget> {
    return (await this.history(name)).budget;
  }

  setCap(name: string, limit: Cap): Promise<void> {
    return this.append(name, (budget) => ({ cap: nextCap(budget, limit) }));
  }

  /** Resolves once the charge is on the disk. A job pays once, however often it is started. */
  charge(name: string, job: string, cost: PrivacyCost): Promise<void> {
    return this.append(name, (budget) => {
      if (budget.charges.some((earlier) => earlier.job === job)) return undefined;
      requireRoom(budget, cost);
      return { charge: { ...cost, job, chargedAt: new Date().toISOString() } };
    });
  }

  private async history(name: string): Promise<History> {
    const folder = join(this.root, name);
    const numbers = (await readdir(folder).catch(ifAbsent))
      .filter((file) => ENTRY_FILE.test(file))
      .map((file) => parseInt(file));
    const length = numbers.reduce((last, number) => Math.max(last, number), 0);
    const entries: Entry[] = [];
    let digest = '';
    for (let number = 1; number <= length; number++) {
      const path = join(folder, `${number}.json`);
      const parsed = parseEntry(await readFile(path, 'utf8').catch(() => ''), digest);
      if (!parsed)
        throw new BudgetError(`${path} is missing or damaged, so what ${name} has spent is unknown; restore it`);
      entries.push(parsed.entry);
      digest = parsed.digest;
    }
    const charges = entries.flatMap((entry) => entry.charge ?? []);
    return { budget: { name, cap: entries.findLast((entry) => entry.cap)?.cap, charges }, length, digest };
  }

  private async append(name: string, decide: (budget: Budget) => Entry | undefined): Promise<void> {
    const folder = join(this.root, name);
    for (;;) {
      const { budget, length, digest } = await this.history(name);
      const entry = decide(budget);
      if (
        entry &&
        !(await this.write(folder, length + 1, { version: VERSION, entry, digest: digestOf(digest, entry) }))
      )
        continue;
      for (const path of [folder, this.root, join(this.root, '..')]) await syncPath(path);
      return;
    }
  }

  /** False if another process took the number first. */
  private async write(folder: string, number: number, file: z.infer<typeof entryFile>): Promise<boolean> {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    const draft = join(folder, `draft-${randomUUID()}`);
    try {
      await writeFile(draft, `${JSON.stringify(file)}\n`);
      await syncPath(draft);
      await link(draft, join(folder, `${number}.json`));
      return true;
    } catch (error) {
      if (hasCode(error, 'EEXIST')) return false;
      throw error;
    } finally {
      await rm(draft, { force: true });
    }
  }
}
