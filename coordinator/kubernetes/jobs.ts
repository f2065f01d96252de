// The coordinator's jobs, as the controller sees them. A job is found by its idempotency key, never by a status.
import { InputError } from '../../src/errors.js';
import { jobView } from '../api/views.js';
import { submit } from '../jobs/intake.js';
import type { Leader } from '../jobs/leader.js';
import type { JobRecord } from '../jobs/record.js';
import type { ClusterSpec } from '../jobs/spec.js';
import { checkField, inputsOf } from './check-spec.js';
import type { ObservedJob } from './observed.js';
import { poolOf, type Identity } from './tensor-job.js';

const PREFIX = 'tensorjob/';

export const keyOf = ({ name, uid }: Identity): string => `${PREFIX}${name}/${uid}`;

export function identityOf(key: string): Identity {
  const [name, uid] = key.slice(PREFIX.length).split('/');
  return { name, uid };
}

export class Jobs {
  private readonly ids = new Map<string, string>();

  constructor(private readonly leader: Leader) {
    for (const { id, idempotency, spec } of leader.records.values()) {
      const key = idempotency?.key ?? '';
      if (key.startsWith(PREFIX) && spec.pool === poolOf(identityOf(key))) this.ids.set(key, id);
    }
  }

  /** Those of all jobs that a TensorJob made. */
  keys(): string[] {
    return [...this.ids.keys()].filter((key) => this.recordOf(key));
  }

  recordOf(key: string): JobRecord | undefined {
    const id = this.ids.get(key);
    if (id !== undefined && !this.leader.scheduler.jobs.has(id) && !this.leader.records.has(id)) this.ids.delete(key);
    return id === undefined ? undefined : this.leader.records.get(id);
  }

  view(record: JobRecord): ObservedJob {
    return { ...jobView(this.leader, record), hasRun: this.leader.attempts.has(record.id) };
  }

  workersOf(identity: Identity): number {
    const pool = poolOf(identity);
    return this.leader.site.pool.workers().filter((worker) => worker.pool === pool && !worker.draining).length;
  }

  async submit(key: string, spec: ClusterSpec): Promise<void> {
    await this.checkLocations(spec);
    try {
      await checkField([], () => submit(this.leader, spec, key));
    } finally {
      // A request that timed out may have been taken all the same.
      const taken = [...this.leader.scheduler.jobs.values()].find(({ idempotency }) => idempotency?.key === key);
      if (taken) this.ids.set(key, taken.id);
    }
  }

  /** Submitting checks these too, but cannot say which field is at fault. */
  private async checkLocations(spec: ClusterSpec): Promise<void> {
    const { catalog, site } = this.leader;
    for (const { path, location } of await inputsOf(spec)) {
      await checkField(path, async () => {
        if (!/^(dataset|upload):/.test(location)) await site.places.checkInput(location);
        else if (!catalog.get(location)) throw new InputError(`there is no ${location}`);
      });
    }
    const { output } = spec;
    if (output) await checkField(['output'], () => site.places.checkOutput(output));
  }
}
