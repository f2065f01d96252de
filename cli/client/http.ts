// HTTP for the client. It uses node:http because Node's fetch gives up on slow answers and holds uploads in memory.
import { request as plainRequest, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import { request as secureRequest } from 'node:https';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Problem } from '../../coordinator/api/schemas.js';
import { InputError, messageOf } from '../../src/errors.js';

export interface ClientOptions {
  /** The coordinator's URL. Several, joined by commas, are tried in turn: name the standby too. */
  readonly server: string;
  readonly token?: string;
  /** PEM text of the authority that signed the coordinator's certificate. */
  readonly ca?: string;
  /** How long to keep trying while no coordinator leads. The default, 30, outlasts a takeover. */
  readonly patienceSeconds?: number;
}

export interface Call {
  readonly method?: 'GET' | 'POST' | 'PUT' | 'DELETE';
  readonly path: string;
  readonly query?: Readonly<Record<string, string | number | undefined>>;
  readonly headers?: OutgoingHttpHeaders;
  readonly json?: unknown;
  /** Opens the body anew for each try. */
  readonly body?: () => Readable;
  readonly signal?: AbortSignal;
  /** How long the connection may be silent. */
  readonly silenceSeconds?: number;
  readonly patienceSeconds?: number;
}

/** The coordinator answered, and refused. */
export class ApiError extends Error {
  override readonly name = 'ApiError';

  constructor(
    readonly status: number,
    detail: string,
  ) {
    super(detail);
  }
}

const PASSING_STATUSES = [502, 503, 504];
const PASSING_CODES = ['ECONNREFUSED', 'ECONNRESET', 'EPIPE', 'ETIMEDOUT', 'EHOSTUNREACH', 'ENETUNREACH', 'EAI_AGAIN'];

/** Whether waiting may cure an error. */
export function mayPass(error: unknown): boolean {
  if (error instanceof ApiError) return PASSING_STATUSES.includes(error.status);
  return PASSING_CODES.includes((error as NodeJS.ErrnoException).code ?? '');
}

function parseServer(address: string): URL {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  throw new InputError(`--server "${address}" is not an HTTP address, such as http://127.0.0.1:7420`);
}

async function refusalOf(response: IncomingMessage): Promise<ApiError> {
  const status = response.statusCode ?? 0;
  const body = await text(response);
  const isProblem = response.headers['content-type']?.startsWith('application/problem+json');
  const detail = isProblem ? (JSON.parse(body) as Problem).detail : `the server answered ${status}`;
  return new ApiError(status, detail);
}

export class Http {
  private readonly servers: readonly URL[];
  private current = 0;
  private reached = false;

  constructor(private readonly options: ClientOptions) {
    this.servers = options.server.split(',').map((address) => parseServer(address.trim()));
  }

  /** Repeats the call, and `read` with it, across restarts and takeovers. Every call of the API is safe to repeat. */
  async call<T>(call: Call, read: (response: IncomingMessage) => T | Promise<T>): Promise<T> {
    const patience = (call.patienceSeconds ?? this.options.patienceSeconds ?? 30) * 1000;
    let failingSince: number | undefined;
    for (let tries = 1; ; tries++) {
      const server = this.servers[this.current];
      try {
        return await read(await this.send(server, call));
      } catch (error) {
        call.signal?.throwIfAborted();
        const isNetwork = (error as NodeJS.ErrnoException).code !== undefined && !('path' in (error as object));
        if (!mayPass(error) && !isNetwork) throw error;
        failingSince ??= Date.now();
        // An address that has never answered is more likely mistyped than restarting.
        const limit = this.reached ? patience : Math.min(patience, 2000);
        if (!mayPass(error) || (tries >= this.servers.length && Date.now() - failingSince >= limit)) {
          if (error instanceof ApiError) throw error;
          const cause = messageOf(error) || (error as NodeJS.ErrnoException).code;
          throw new Error(`cannot reach a coordinator at ${server.origin} (${cause}); check --server`, {
            cause: error,
          });
        }
      }
      this.current = (this.servers.indexOf(server) + 1) % this.servers.length;
      if (tries >= this.servers.length) await sleep(Math.min(1000, 100 * tries), undefined, { signal: call.signal });
    }
  }

  private async send(server: URL, call: Call): Promise<IncomingMessage> {
    const url = new URL(server.pathname.replace(/\/$/, '') + call.path, server);
    for (const [name, value] of Object.entries(call.query ?? {})) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    const { token, ca } = this.options;
    const headers = { ...call.headers };
    if (token) headers.authorization = `Bearer ${token}`;
    if (call.json !== undefined) headers['content-type'] = 'application/json';
    if (call.body) headers['content-type'] = 'application/octet-stream';

    const request = url.protocol === 'https:' ? secureRequest : plainRequest;
    const timeout = (call.silenceSeconds ?? 30) * 1000;
    const outgoing = request(url, { method: call.method, headers, ca, signal: call.signal, timeout });
    const body = call.body?.();
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      outgoing.on('response', resolve).on('error', reject);
      outgoing.on('timeout', () => outgoing.destroy(Object.assign(new Error('no answer'), { code: 'ETIMEDOUT' })));
      outgoing.on('close', () => body?.destroy());
      if (body) body.on('error', (error) => outgoing.destroy(error)).pipe(outgoing);
      else outgoing.end(call.json === undefined ? undefined : JSON.stringify(call.json));
    });
    this.reached = true;
    if ((response.statusCode ?? 0) < 300) return response;
    const refusal = await refusalOf(response);
    if (body) outgoing.destroy();
    throw refusal;
  }
}
