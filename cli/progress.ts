import type { HistoryEntry, Notify } from '../src/model/model.js';
import { formatNumber, metricTitle } from '../src/model/summary.js';

const BAR_WIDTH = 20;
const CLEAR_LINE = '\r\x1b[2K';
/** In a log, every one of the first iterations gets a line, and later ones at most one in this many milliseconds. */
const LINE_INTERVAL = 1000;
const FIRST_ITERATIONS = 10;

type Terminal = Pick<NodeJS.WriteStream, 'write'> & { readonly isTTY?: boolean; readonly columns?: number };

export interface Progress {
  readonly update: (entry: HistoryEntry) => void;
  /** Prints a remark without tearing the bar. */
  readonly notify: Notify;
  readonly end: () => void;
}

function figuresOf(entry: HistoryEntry): string {
  return Object.entries(entry)
    .filter(([name]) => name !== 'iteration' && name !== 'seconds')
    .map(([name, value]) => `${metricTitle(name)} ${formatNumber(value)}`)
    .concat(`${entry.seconds.toFixed(2)} s`)
    .join('  ');
}

function barProgress(maxIterations: number, stream: Terminal): Progress {
  let bar = '';
  return {
    update(entry) {
      const filled = Math.min(BAR_WIDTH, Math.ceil((BAR_WIDTH * entry.iteration) / maxIterations));
      const line = `${'█'.repeat(filled).padEnd(BAR_WIDTH, '░')} ${entry.iteration}/${maxIterations}  ${figuresOf(entry)}`;
      bar = line.slice(0, (stream.columns || 80) - 1);
      stream.write(CLEAR_LINE + bar);
    },
    notify: (message) => void stream.write(`${CLEAR_LINE}${message}\n${bar}`),
    end() {
      bar = '';
      stream.write(CLEAR_LINE);
    },
  };
}

function lineProgress(stream: Terminal): Progress {
  let [unwritten, writtenAt] = ['', -Infinity];
  const flush = (): void => {
    if (unwritten) stream.write(unwritten);
    [unwritten, writtenAt] = ['', performance.now()];
  };
  return {
    update(entry) {
      unwritten = `iteration ${entry.iteration}  ${figuresOf(entry)}\n`;
      if (entry.iteration <= FIRST_ITERATIONS || performance.now() - writtenAt >= LINE_INTERVAL) flush();
    },
    notify: (message) => void stream.write(`${message}\n`),
    end: flush,
  };
}

/** A bar on a terminal, and plain lines elsewhere. */
export function showProgress(maxIterations: number, stream: Terminal = process.stderr): Progress {
  return stream.isTTY && process.env.TERM !== 'dumb' ? barProgress(maxIterations, stream) : lineProgress(stream);
}
