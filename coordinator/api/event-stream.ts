// A job as server-sent events. Each stream has a cursor into the job's journal, so a slow reader costs no memory.
import type { FastifyReply } from 'fastify';
import type { Journal } from '../jobs/journal.js';
import type { Leader } from '../jobs/leader.js';
import { isFinished } from '../jobs/record.js';
import type { JobEvent } from './schemas.js';
import { jobView } from './views.js';

/** Changes within this time go out together. */
const GATHER_MILLISECONDS = 50;
/** The status is repeated this often, which also keeps proxies from closing a quiet stream. */
const REPEAT_MILLISECONDS = 5000;

class Cursor {
  private iteration: number;
  private line: number;

  constructor(lastEventId: unknown) {
    const [, iteration = 0, line = 0] = /^(\d{1,9})-(\d{1,16})$/.exec(String(lastEventId)) ?? [];
    [this.iteration, this.line] = [Number(iteration), Number(line)];
  }

  format({ type, data }: JobEvent): string {
    return `id: ${this.iteration}-${this.line}\nevent: ${type}\ndata: ${JSON.stringify(data)}\n\n`;
  }

  /** Iterations that are run again after a crash give the same figures, and are not sent again. */
  *advance({ lines, history }: Journal): Generator<string> {
    for (const data of lines.filter(({ sequence }) => sequence > this.line)) {
      this.line = data.sequence;
      yield this.format({ type: 'log', data });
    }
    for (const data of history.filter(({ iteration }) => iteration > this.iteration)) {
      this.iteration = data.iteration;
      yield this.format({ type: 'iteration', data });
    }
  }
}

export async function streamEvents(
  leader: Leader,
  id: string,
  lastEventId: unknown,
  reply: FastifyReply,
): Promise<void> {
  leader.requireWritable();
  const journal = await leader.journal(leader.job(id).id);
  const cursor = new Cursor(lastEventId);
  const response = reply.hijack().raw;
  if (response.destroyed) return;
  response.writeHead(200, {
    'content-type': 'text/event-stream',
    'cache-control': 'no-store',
    'x-accel-buffering': 'no',
  });

  let gathering: NodeJS.Timeout | undefined;
  function send(): void {
    gathering = undefined;
    const record = leader.records.get(id);
    if (response.writableEnded || response.writableNeedDrain) return;
    // A leader that is cut off from NATS may have been replaced, so the client had better look again.
    if (!record || leader.term.signal.aborted || leader.term.trouble) return void response.end();
    const past = [...cursor.advance(journal)].join('');
    response.write(past + cursor.format({ type: 'status', data: jobView(leader, record) }));
    if (isFinished(record.state)) response.end();
  }
  const schedule = (): void => void (gathering ??= setTimeout(send, GATHER_MILLISECONDS));
  const repeating = setInterval(schedule, REPEAT_MILLISECONDS);
  leader.changes.on(id, schedule);
  response.on('drain', schedule).on('close', () => {
    leader.changes.off(id, schedule);
    clearInterval(repeating);
    clearTimeout(gathering);
  });
  send();
}
