import type { HistoryEntry } from '../../src/model/model.js';
import type { LogLine } from '../api/schemas.js';

const MAX_LINES = 200;
const MAX_LINE_LENGTH = 700;
const MAX_HISTORY_NUMBERS = 10_000;
/** A stored journal is one NATS message, which a server takes up to 1 MiB by default. */
const MAX_STORED_BYTES = 700_000;

export interface JournalData {
  readonly lines: readonly LogLine[];
  readonly history: readonly HistoryEntry[];
}

export const shorten = (message: string): string =>
  message.length > MAX_LINE_LENGTH ? `${message.slice(0, MAX_LINE_LENGTH - 1)}…` : message;

/** A job's log and training curve. */
export class Journal implements JournalData {
  lines: LogLine[];
  history: HistoryEntry[];
  /** Whether it has changed since it was last stored. */
  dirty = false;

  constructor(stored?: JournalData) {
    this.lines = [...(stored?.lines ?? [])];
    this.history = [...(stored?.history ?? [])];
  }

  log(level: LogLine['level'], message: string, now: number): void {
    // Tied to the clock, so that it still ascends after a takeover that lost the last few lines.
    const sequence = Math.max(now, (this.lines.at(-1)?.sequence ?? 0) + 1);
    this.lines.push({ sequence, time: new Date(now).toISOString(), level, message: shorten(message) });
    if (this.lines.length > MAX_LINES) this.lines.shift();
    this.dirty = true;
  }

  /** A long curve keeps every other point of its older half, again and again. */
  record(entry: HistoryEntry): void {
    this.history.push(entry);
    const { length } = this.history;
    if (length * Object.keys(entry).length > MAX_HISTORY_NUMBERS) {
      this.history = this.history.filter((_, position) => position % 2 === 0 || position >= length / 2);
    }
    this.dirty = true;
  }

  restart(history: readonly HistoryEntry[]): void {
    this.history = [];
    for (const entry of history) this.record(entry);
  }

  /** Hands over what is to be stored. */
  take(): JournalData {
    this.dirty = false;
    let [lines, history] = [[...this.lines], [...this.history]];
    while (Buffer.byteLength(JSON.stringify([lines, history])) > MAX_STORED_BYTES) {
      [lines, history] = [
        lines.slice(Math.ceil(lines.length / 2)),
        history.filter((_, position) => position % 2 === 1),
      ];
    }
    return { lines, history };
  }
}
