import type { IncomingMessage } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Job, JobEvent } from '../../coordinator/api/schemas.js';
import { isFinished } from '../../coordinator/jobs/record.js';
import { mayPass, type Http } from './http.js';

/** Someone who waits for a night's training would rather sit out a long restart than be told of it in the morning. */
const PATIENCE_SECONDS = 600;

/** Each event's fields. The coordinator writes one line for each, and ends lines with a bare line feed. */
async function* readFields(response: IncomingMessage): AsyncGenerator<Partial<Record<string, string>>> {
  let pending = '';
  for await (const chunk of response.setEncoding('utf8')) {
    const blocks = (pending + (chunk as string)).split('\n\n');
    pending = blocks.pop()!;
    for (const block of blocks) {
      yield Object.fromEntries(block.split('\n').map((line) => line.split(/: (.*)/s, 2) as [string, string]));
    }
  }
}

export async function* followEvents(http: Http, path: string, signal?: AbortSignal): AsyncGenerator<JobEvent, Job> {
  const headers: Record<string, string> = {};
  for (;;) {
    const response = await http.call({ path, headers, signal, patienceSeconds: PATIENCE_SECONDS }, (stream) => stream);
    try {
      for await (const { id, event: type, data } of readFields(response)) {
        if (!type || !data) continue;
        if (id) headers['last-event-id'] = id;
        const event = { type, data: JSON.parse(data) as unknown } as JobEvent;
        yield event;
        if (event.type === 'status' && isFinished(event.data.state)) return event.data;
      }
    } catch (error) {
      signal?.throwIfAborted();
      if (!mayPass(error)) throw error;
    }
    await sleep(200, undefined, { signal });
  }
}
