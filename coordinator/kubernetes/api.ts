// Requests to the API server, with the kubeconfig's credentials. The client's typed calls are not used: they have no
// timeout, and drop the fields that they do not know, which may be among an operator's settings for pods.
import { request as plainRequest, type IncomingMessage } from 'node:http';
import { request as secureRequest, type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { KubeConfig } from '@kubernetes/client-node';
import { messageOf } from '../../src/errors.js';
import type { Kind, Metadata, Stored } from './objects.js';

const SILENCE_MILLISECONDS = 15_000;
const PAGE_SIZE = 500;
/** A server under load refuses with 429 before it has done anything, and says when to come back. */
const THROTTLED = { status: 429, tries: 5, longestPauseSeconds: 10 };

export type Selectors = Readonly<Partial<Record<'labelSelector' | 'fieldSelector', string>>>;

interface Page<T> {
  readonly items: T[];
  readonly metadata: Metadata & { readonly continue?: string };
}

/** The API server's answer, when it is not a success. */
class KubernetesError extends Error {
  override readonly name = 'KubernetesError';

  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const hasStatus = (error: unknown, ...statuses: number[]): boolean =>
  error instanceof KubernetesError && statuses.includes(error.status);

function unlessMissing(error: unknown): undefined {
  if (hasStatus(error, 404)) return undefined;
  throw error;
}

function refusalOf(status: number, body: string): KubernetesError {
  try {
    return new KubernetesError(status, (JSON.parse(body) as { message: string }).message.toString());
  } catch {
    return new KubernetesError(status, `the Kubernetes API server answered ${status}: ${body.slice(0, 200).trim()}`);
  }
}

/** One namespace of one cluster. Every change but a creation holds only if the object is still as it was read. */
export class KubernetesApi {
  constructor(
    readonly config: KubeConfig,
    readonly namespace: string,
    private readonly signal?: AbortSignal,
  ) {}

  pathOf({ apiVersion, plural }: Kind, ...rest: string[]): string {
    const tail = [this.namespace, plural, ...rest].map(encodeURIComponent).join('/');
    return `/${apiVersion === 'v1' ? 'api' : 'apis'}/${apiVersion}/namespaces/${tail}`;
  }

  get<T extends Stored>(kind: Kind, name: string): Promise<T | undefined> {
    return this.call<T>('GET', this.pathOf(kind, name)).catch(unlessMissing);
  }

  /** All pages are of one resource version. If that expires between two, the server refuses with 410. */
  async list<T extends Stored>(kind: Kind, selectors: Selectors = {}): Promise<{ items: T[] } & Stored> {
    const query = new URLSearchParams({ ...selectors, limit: String(PAGE_SIZE) });
    const items: T[] = [];
    for (;;) {
      const page = await this.call<Page<T>>('GET', `${this.pathOf(kind)}?${query.toString()}`);
      items.push(...page.items);
      if (!page.metadata.continue) return { metadata: page.metadata, items };
      query.set('continue', page.metadata.continue);
    }
  }

  create<T extends Stored>(kind: Kind, object: object): Promise<T> {
    return this.call('POST', this.pathOf(kind), { apiVersion: kind.apiVersion, kind: kind.kind, ...object });
  }

  /** `path` is the object's name, and then perhaps a subresource. */
  async replace(kind: Kind, path: readonly string[], object: object): Promise<void> {
    await this.call('PUT', this.pathOf(kind, ...path), { apiVersion: kind.apiVersion, kind: kind.kind, ...object });
  }

  async patchMetadata(kind: Kind, { name, resourceVersion }: Metadata, changes: object): Promise<void> {
    await this.call('PATCH', this.pathOf(kind, name), { metadata: { ...changes, resourceVersion } });
  }

  async delete(kind: Kind, { name, uid, resourceVersion }: Metadata): Promise<void> {
    const options = { preconditions: { uid, resourceVersion }, propagationPolicy: 'Background' };
    await this.call('DELETE', this.pathOf(kind, name), options).catch(unlessMissing);
  }

  async call<T>(method: string, path: string, body?: object): Promise<T> {
    for (let tries = 1; ; tries++) {
      const { status, content, pauseSeconds } = await this.exchange(method, path, body);
      if (status < 300) return JSON.parse(content) as T;
      if (status !== THROTTLED.status || tries === THROTTLED.tries || !(pauseSeconds <= THROTTLED.longestPauseSeconds))
        throw refusalOf(status, content);
      await sleep(1000 * pauseSeconds, undefined, { signal: this.signal });
    }
  }

  private async exchange(method: string, path: string, body?: object) {
    const { server } = this.config.getCurrentCluster()!;
    try {
      const response = await this.send(method, server + path, body && JSON.stringify(body));
      return {
        status: response.statusCode!,
        content: await text(response),
        pauseSeconds: Number(response.headers['retry-after']),
      };
    } catch (error) {
      throw new Error(`cannot reach the Kubernetes API server at ${server} (${messageOf(error)})`, { cause: error });
    }
  }

  private async send(method: string, url: string, body = ''): Promise<IncomingMessage> {
    const headers = {
      accept: 'application/json',
      'content-type': method === 'PATCH' ? 'application/merge-patch+json' : 'application/json',
      'content-length': Buffer.byteLength(body),
      'user-agent': 'lacuna',
    };
    const options: RequestOptions = { method, headers, signal: this.signal, timeout: SILENCE_MILLISECONDS };
    await this.config.applyToHTTPSOptions(options);
    return new Promise((resolve, reject) => {
      const request = (url.startsWith('https:') ? secureRequest : plainRequest)(url, options, resolve);
      request.on('error', reject).on('timeout', () => request.destroy(new Error('no answer')));
      request.end(body);
    });
  }
}
