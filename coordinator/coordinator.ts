// A coordinator's life: serve the API from the start, stand by until the lease is free, lead, and stand by again.
import { mkdir, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { NatsConnection } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { connectNats, describeNats, reportTrouble } from '../proto/nats.js';
import { InputError, messageOf } from '../src/errors.js';
import { serve } from './api/server.js';
import { Leader } from './jobs/leader.js';
import { Ledger, NewerRecordsError } from './jobs/ledger.js';
import { Term } from './jobs/term.js';
import { createLog } from './log.js';
import { Refusal } from './refusal.js';
import { openClusterPool } from './runs/cluster-pool.js';
import type { Settings } from './settings.js';
import { Copies } from './storage/copies.js';
import { FileStore } from './storage/file-store.js';
import { Places } from './storage/places.js';
import { Roots } from './storage/roots.js';
import { S3 } from './storage/s3.js';
import { within } from './within.js';

export interface RunningCoordinator {
  readonly url: string;
  /** Rejects if the coordinator cannot go on. */
  readonly closed: Promise<void>;
  /** Checkpoints the running jobs and hands the lease over. */
  close(): Promise<void>;
}

const untilAborted = (signal: AbortSignal): Promise<unknown> =>
  new Promise((resolve) => (signal.aborted ? resolve(undefined) : signal.addEventListener('abort', resolve)));

/** NATS's default. A record or a chunk of a file is one message, and one that is too large would be retried for ever. */
const LEAST_PAYLOAD = 2 ** 20;

function requirePayload({ info }: NatsConnection): void {
  if (!info || info.max_payload >= LEAST_PAYLOAD) return;
  throw new InputError(`the NATS server's max_payload is ${info.max_payload} bytes; raise it to at least 1MB`);
}

class Candidate {
  private readonly closing = new AbortController();
  private current?: Leader;
  /** Why this coordinator does not lead. */
  private situation = '';

  constructor(
    private readonly settings: Settings,
    private readonly places: Places,
    private readonly log: Logger,
  ) {}

  leader(): Leader {
    if (this.current && !this.current.term.signal.aborted) return this.current;
    throw new Refusal(503, `this coordinator does not lead: ${this.situation}`);
  }

  close(): void {
    this.closing.abort();
  }

  async run(): Promise<void> {
    const { signal } = this.closing;
    this.report(`connecting to NATS at ${describeNats(this.settings.nats)}`);
    const connecting = connectNats(this.settings.nats, { name: 'lacuna-coordinator', wait: true });
    await Promise.race([connecting, untilAborted(signal)]);
    if (signal.aborted) return;
    const connection = await connecting;
    void reportTrouble(connection, (message) => this.log.warn(message));
    try {
      requirePayload(connection);
      while (!signal.aborted) await this.serveOneTerm(connection).catch((error: unknown) => this.recoverFrom(error));
    } finally {
      await connection.close();
    }
  }

  private async recoverFrom(error: unknown): Promise<void> {
    if (error instanceof NewerRecordsError) throw error;
    if (this.closing.signal.aborted) return;
    this.report(`waiting for JetStream, which nats-server starts with -js (${messageOf(error)})`);
    await sleep(500);
  }

  private async serveOneTerm(connection: NatsConnection): Promise<void> {
    const { nats, leaseSeconds } = this.settings;
    const ledger = await Ledger.open(connection, nats.replicas);
    const copies = await Copies.open(connection, nats.replicas);
    const standBy = (): void => this.report('standing by while another holds the lease');
    const { epoch, lease } = await ledger.campaign(leaseSeconds, this.closing.signal, standBy);
    const term = new Term(ledger, epoch, lease);
    try {
      await this.lead(term, copies);
    } finally {
      await term.resign();
    }
  }

  private async lead(term: Term, copies: Copies): Promise<void> {
    const { settings, places, log } = this;
    // Each set of records has a folder of its own, so that an emptied NATS does not make the models look unwanted.
    const folder = join(settings.dataFolder, `cluster-${term.lease.cluster}`);
    const scratchFolder = await freshScratchFolder(join(folder, 'scratch'), term.epoch);
    const files = new FileStore(join(folder, 'files'), copies, !settings.sharedDataFolder);
    const pool = await openClusterPool({ nats: settings.nats, epoch: term.epoch });
    const leader = new Leader(term, { settings, log, pool, files, places, scratchFolder });
    try {
      await leader.begin();
      this.current = leader;
      log.info({ epoch: term.epoch, jobs: leader.records.size }, 'leading');
      const ending = AbortSignal.any([term.signal, this.closing.signal]);
      const companion = settings.whileLeading?.(leader, ending);
      await Promise.race([untilAborted(term.signal), untilAborted(this.closing.signal)]);
      if (companion) await within(1000, companion);
      this.report(term.signal.aborted ? messageOf(term.signal.reason) : 'stopping');
      if (!term.signal.aborted) await leader.close();
    } finally {
      this.current = undefined;
      await term.resign();
      await within(5000, leader.idle());
      await pool.close();
    }
  }

  private report(situation: string): void {
    if (situation !== this.situation) this.log.info(situation);
    this.situation = situation;
  }
}

async function freshScratchFolder(parent: string, epoch: number): Promise<string> {
  const folder = join(parent, String(epoch));
  await mkdir(folder, { recursive: true });
  for (const name of await readdir(parent)) {
    if (Number(name) < epoch) await rm(join(parent, name), { recursive: true, force: true });
  }
  return folder;
}

/** Resolves once the API listens, which may be before NATS is there. /readyz tells when it leads. */
export async function startCoordinator(
  settings: Settings,
  log: Logger = createLog(settings.logLevel),
): Promise<RunningCoordinator> {
  await mkdir(settings.dataFolder, { recursive: true, mode: 0o700 }).catch((error: unknown) => {
    throw new InputError(`cannot use --data-dir ${settings.dataFolder}: ${messageOf(error)}`);
  });
  const roots = await Roots.open(settings.allowedRoots, settings.dataFolder);
  const candidate = new Candidate(settings, new Places(roots, settings.s3 && (await S3.open(settings.s3))), log);
  const server = await serve(settings, log, () => candidate.leader());
  const closed = candidate.run().finally(() => server.close());
  return { url: server.url, closed, close: () => (candidate.close(), closed) };
}
