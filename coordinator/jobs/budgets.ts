// The cluster's privacy ledgers. Only the leader decides, with nothing awaited between a check and its entry, and the
// entry is stored by compare-and-set before the job goes on. A deposed leader therefore cannot charge, or run, a job.
import { nextCap, requireRoom, requireUncapped, type Budget, type Cap, type Charge } from '../../src/privacy/budget.js';
import { coveringNames, onlyName } from '../../src/privacy/covered.js';
import { lostKey } from '../runs/secret.js';
import { isFinished, type JobRecord, type Submission } from './record.js';
import type { Term } from './term.js';

interface CapRecord {
  readonly name: string;
  readonly cap: Cap;
}

interface ChargeRecord {
  /** Absent where the input has no name. The record then serves only to notice a lost key. */
  readonly name?: string;
  readonly keyId: string;
  readonly charge: Charge;
}

export class Budgets {
  private readonly caps = new Map<string, Cap>();
  /** By job. */
  private readonly charges = new Map<string, ChargeRecord>();

  constructor(private readonly term: Term) {}

  async load(): Promise<void> {
    for (const { name, cap } of await this.term.ledger.readAll<CapRecord>('cap')) this.caps.set(name, cap);
    const records = await this.term.ledger.readAll<ChargeRecord>('charge');
    records.sort((first, second) => Date.parse(first.charge.chargedAt) - Date.parse(second.charge.chargedAt));
    for (const record of records) this.charges.set(record.charge.job, record);
  }

  /** Those with a cap or a charge. Deleting or replacing a data set leaves its ledger as it is. */
  names(): string[] {
    const charged = [...this.charges.values()].flatMap(({ name }) => name ?? []);
    return [...new Set([...this.caps.keys(), ...charged])].sort();
  }

  has(name: string): boolean {
    return this.caps.has(name) || this.of(name).charges.length > 0;
  }

  of(name: string): Budget {
    const charges = [...this.charges.values()].filter((record) => record.name === name).map(({ charge }) => charge);
    return { name, cap: this.caps.get(name), charges };
  }

  async setCap(name: string, given: Cap): Promise<void> {
    const cap = nextCap(this.of(name), given);
    this.caps.set(name, cap);
    await this.term.put(`cap.${Buffer.from(name).toString('base64url')}`, { name, cap } satisfies CapRecord);
  }

  requireUncapped(locations: readonly string[]): void {
    for (const name of locations.flatMap((location) => this.namesAt(location))) requireUncapped(this.of(name));
  }

  /** Jobs that wait hold their place in the budget, so that one too many is refused when it is submitted. */
  requireRoom({ spec, privacy }: Submission, jobs: Iterable<JobRecord>): void {
    const name = privacy && onlyName(this.namesAt(spec.input.location));
    if (!privacy || name === undefined) return;
    const waiting = [...jobs].filter(
      (job) =>
        !isFinished(job.state) && !this.charges.has(job.id) && this.namesAt(job.spec.input.location).includes(name),
    );
    requireRoom(
      this.of(name),
      privacy,
      waiting.flatMap((job) => job.privacy ?? []),
    );
  }

  /** Resolves once the charge is durable. A job pays once, however often it is started. */
  async charge({ id, spec, privacy }: Submission, keyId: string): Promise<void> {
    const earlier = this.charges.get(id);
    if (earlier && earlier.keyId !== keyId) throw lostKey();
    if (earlier) return this.term.confirm();
    const name = onlyName(this.namesAt(spec.input.location));
    if (name !== undefined) requireRoom(this.of(name), privacy!);
    const record = { name, keyId, charge: { ...privacy!, job: id, chargedAt: new Date().toISOString() } };
    this.charges.set(id, record);
    await this.term.put(`charge.${id}`, record);
  }

  /** A deleted job's charge to a data set stays for good. */
  async forget(job: string): Promise<void> {
    const record = this.charges.get(job);
    if (!record || record.name !== undefined) return;
    await this.term.remove(`charge.${job}`);
    this.charges.delete(job);
  }

  private namesAt(location: string): string[] {
    if (location.startsWith('upload:')) return [];
    return location.startsWith('dataset:') ? [location.slice('dataset:'.length)] : coveringNames(this.caps, location);
  }
}
