// The inside of a run's thread. Each kind of pool has an entry module that calls `serveDriver`.
import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { parentPort, workerData } from 'node:worker_threads';
import { toFailure } from '../../proto/errors.js';
import type { JobSpec } from '../../proto/job-spec.js';
import type { Failure, RunId } from '../../proto/messages.js';
import type { JobStore } from '../../proto/stores/job-store.js';
import { loadMethod } from '../../src/methods/registry.js';
import { drive, Suspension, type Site } from './drive.js';
import { Roster, type Member } from './roster.js';
import type { MemoryEstimate, RunEvent, RunResult } from './types.js';

export interface DriverData {
  readonly run: RunId;
  readonly spec: JobSpec;
  readonly site: unknown;
  readonly members: readonly Member[];
  readonly threads: number;
  readonly scratchFolder: string;
  readonly fenced: boolean;
}

export type ToDriver =
  | { readonly type: 'members'; readonly members: readonly Member[] }
  | { readonly type: 'stop'; readonly suspend: boolean }
  /** Answers the oldest open question. A refusal is a `stop`. */
  | { readonly type: 'granted' };

export type FromDriver =
  | { readonly type: 'event'; readonly event: RunEvent }
  | { readonly type: 'admit'; readonly estimate: MemoryEstimate }
  | { readonly type: 'authorize'; readonly keyId: string }
  | { readonly type: 'fence' }
  | { readonly type: 'done'; readonly result: RunResult }
  | { readonly type: 'failed'; readonly failure: Failure };

/** `cancelled` is not raised by a suspension, which still needs the store. */
export type OpenSite<Settings> = (settings: Settings, run: RunId, cancelled: AbortSignal) => Site | Promise<Site>;

const post = (message: FromDriver): void => parentPort!.postMessage(message);

export async function serveDriver<Settings>(openSite: OpenSite<Settings>): Promise<void> {
  const { run, spec, site: settings, members, threads, scratchFolder, fenced } = workerData as DriverData;
  const roster = new Roster(members);
  const [stopped, cancelled] = [new AbortController(), new AbortController()];
  const questions: { resolve(): void; reject(reason: unknown): void }[] = [];
  parentPort!.on('message', (message: ToDriver) => {
    if (message.type === 'members') roster.update(message.members);
    else if (message.type === 'granted') questions.shift()?.resolve();
    else if (message.suspend) stopped.abort(new Suspension());
    else {
      cancelled.abort();
      stopped.abort();
      for (const question of questions.splice(0)) question.reject(cancelled.signal.reason);
    }
  });
  const ask = (question: FromDriver) =>
    new Promise<void>((resolve, reject) => {
      cancelled.signal.throwIfAborted();
      questions.push({ resolve, reject });
      post(question);
    });
  const guard = (store: JobStore): JobStore => ({
    get: (name) => store.get(name),
    async put(name, parts, options) {
      if (fenced) await ask({ type: 'fence' });
      cancelled.signal.throwIfAborted();
      await store.put(name, parts, options);
    },
  });

  try {
    const [method, site] = await Promise.all([
      loadMethod(spec.method),
      openSite(settings as Settings, run, cancelled.signal),
    ]);
    const result = await drive({
      run,
      spec,
      method,
      site: { ...site, store: guard(site.store) },
      roster,
      threads,
      signal: stopped.signal,
      async withScratch(use) {
        const folder = await mkdtemp(join(scratchFolder, 'load-'));
        return use(folder).finally(() => rm(folder, { recursive: true, force: true }));
      },
      admit: (estimate) => ask({ type: 'admit', estimate }),
      authorize: (keyId) => ask({ type: 'authorize', keyId }),
      emit: (event) => post({ type: 'event', event }),
    });
    post({ type: 'done', result });
  } catch (error) {
    post({ type: 'failed', failure: toFailure(error) });
  }
  // This ends the thread alone, with whatever connection it still has.
  process.exit();
}
