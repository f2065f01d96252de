// How requests to S3 are sent and repeated. The client's own retries are off: they pass over a broken connection,
// leave each refused answer unread, and write a line that is not JSON into the log.
import { request as plainRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import { request as secureRequest } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ClientOptions } from 'minio';

const SILENCE_MILLISECONDS = 60_000;
const TRIES = 5;
const FIRST_PAUSE_MILLISECONDS = 100;
const BUSY_STATUSES = [408, 429, 499, 500, 502, 503, 504, 520];
const PASSING_CODES = ['Busy', 'RequestTimeout', 'InternalError', 'ECONNRESET', 'ECONNREFUSED', 'EPIPE', 'EAI_AGAIN'];

export const codeOf = (error: unknown): string => (error as { code?: string }).code ?? '';

export const mayPass = (error: unknown): boolean => PASSING_CODES.includes(codeOf(error));

/** The client sets no timeout of its own, so a silent server would hold a job for ever. */
export function transportFor({ protocol }: URL): ClientOptions['transport'] {
  const request = (options: RequestOptions, receive: (response: IncomingMessage) => void) => {
    const sent = (protocol === 'https:' ? secureRequest : plainRequest)(options, (response) => {
      if (!BUSY_STATUSES.includes(response.statusCode!)) return receive(response);
      sent.destroy(Object.assign(new Error(`it answered ${response.statusCode}`), { code: 'Busy' }));
    });
    return sent.setTimeout(SILENCE_MILLISECONDS, () => sent.destroy(new Error('no answer')));
  };
  return { request } as ClientOptions['transport'];
}

/** Tries again after a fault that may pass, with pauses that double and are jittered, as S3 asks of its clients. */
export async function withRetries<T>(request: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await request();
    } catch (error) {
      if (tries === TRIES || !mayPass(error)) throw error;
      await sleep(FIRST_PAUSE_MILLISECONDS * 2 ** tries * (0.5 + Math.random() / 2));
    }
  }
}
