// Where trials run: on embedded workers, or as jobs of a cluster.
import { randomBytes } from 'node:crypto';
import type { JobRequest } from '../../coordinator/jobs/spec.js';
import { isLocation } from '../../coordinator/storage/location.js';
import { FitError, InputError } from '../../src/errors.js';
import type { DataSource } from '../../src/io/source.js';
import type { Metrics } from '../../src/model/model.js';
import { defaultThreads } from '../../worker/limits.js';
import type { Client } from '../client/client.js';
import { located, submitWithFiles } from '../client/submit.js';
import { fitHere } from '../local-fit.js';
import type { Options } from './grid.js';

/** Enough to keep a cluster busy, without filling its queue. */
const CLUSTER_TRIALS_AT_ONCE = 16;

/** What trials are fitted and scored on. With no `test`, the input holds cells out. */
export interface Split {
  readonly input: DataSource;
  readonly test?: DataSource;
}

export interface Fit extends Split {
  readonly options: Options;
  readonly out?: string;
}

export interface Venue {
  readonly trialsAtOnce: number;
  /** Calls `use` with the split as this venue's fits should name it. */
  withSplit<Result>(split: Split, use: (split: Split) => Promise<Result>): Promise<Result>;
  /** An InputError or a FitError is a fault of this fit alone. */
  fit(fit: Fit, role: 'trial' | 'final'): Promise<Metrics>;
}

/** Each worker takes whole trials, since those need no exchange at all. The final fit has all the workers. */
export function embeddedVenue(
  method: string,
  sizes: { workers?: number; threads?: number },
  signal: AbortSignal,
  notify: (note: string) => void,
): Venue {
  const { workers = defaultThreads(), threads = Math.max(1, Math.floor(defaultThreads() / workers)) } = sizes;
  return {
    trialsAtOnce: workers,
    withSplit: (split, use) => use(split),
    async fit({ out, ...spec }, role) {
      const settings = role === 'trial' ? { threads, onNote: () => {} } : { ...sizes, out, onNote: notify };
      return (await fitHere({ method, ...spec }, { ...settings, signal })).metrics;
    },
  };
}

export function clusterVenue(method: string, client: Client, signal: AbortSignal): Venue {
  const tag = `tune-${randomBytes(4).toString('hex')}`;
  return {
    trialsAtOnce: CLUSTER_TRIALS_AT_ONCE,
    // An upload serves one job, so the split is kept as data sets for as long as the trials run.
    async withSplit(split, use) {
      const names: string[] = [];
      const keep = async (source: DataSource): Promise<DataSource> => {
        if (isLocation(source.path)) return source;
        const { name, location } = await client.putDataset(`${tag}-${names.length}`, source.path);
        names.push(name);
        return { ...source, path: location };
      };
      try {
        return await use({ input: await keep(split.input), test: split.test && (await keep(split.test)) });
      } finally {
        await Promise.allSettled(names.map((name) => client.deleteDataset(name)));
      }
    },
    async fit({ options, input, test, out }, role) {
      const request: JobRequest = {
        method,
        options,
        input: located(input),
        test: test && located(test),
        name: `${tag} ${role}`,
      };
      const { id } = await submitWithFiles(client, request);
      const job = await client.wait(id, undefined, signal).catch(async (error: unknown) => {
        await client.cancel(id).catch(() => {});
        throw signal.aborted ? signal.reason : error;
      });
      if (job.state !== 'succeeded') {
        throw new (job.error?.kind === 'input' ? InputError : FitError)(job.error?.message ?? `${id} was ${job.state}`);
      }
      if (out !== undefined) await client.download(id, out);
      return job.metrics;
    },
  };
}
