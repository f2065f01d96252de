// A local copy of some objects. The client's own informer stops for good at an error, reopens a closed watch with no
// delay and never notices a silent one, so this one is built on its Watch.
import { setTimeout as sleep } from 'node:timers/promises';
import { Watch } from '@kubernetes/client-node';
import type { KubernetesApi, Selectors } from './api.js';
import type { Kind, Stored } from './objects.js';

const FIRST_DELAY_MILLISECONDS = 250;
const LAST_DELAY_MILLISECONDS = 15_000;

export const backoffMilliseconds = (failures: number): number =>
  Math.min(LAST_DELAY_MILLISECONDS, FIRST_DELAY_MILLISECONDS * 2 ** failures);

export interface InformerOptions<T> {
  readonly selectors?: Selectors;
  /** How long a watch is trusted before everything is listed again. */
  readonly resyncSeconds: number;
  /** Called with each object that was listed, changed or deleted. It must not throw. */
  readonly onChange?: (object: T) => void;
  readonly onListed?: () => void;
  readonly onError: (error: unknown) => void;
}

export class Informer<T extends Stored> {
  /** By name. */
  objects = new Map<string, T>();

  constructor(
    private readonly api: KubernetesApi,
    private readonly kind: Kind,
    private readonly options: InformerOptions<T>,
  ) {}

  /** Lists and then watches, and does so again however the watch ends. */
  async run(signal: AbortSignal): Promise<void> {
    for (let setbacks = 0; !signal.aborted;) {
      const started = performance.now();
      try {
        await this.watch(await this.list(), signal);
      } catch (error) {
        if (!signal.aborted) this.options.onError(error);
      }
      const isSound = performance.now() - started > Math.min(this.options.resyncSeconds * 500, LAST_DELAY_MILLISECONDS);
      setbacks = isSound ? 0 : setbacks + 1;
      if (!isSound) await sleep(backoffMilliseconds(setbacks - 1), undefined, { signal }).catch(() => {});
    }
  }

  private async list(): Promise<string> {
    const { items, metadata } = await this.api.list<T>(this.kind, this.options.selectors);
    const before = [...this.objects.values()];
    this.objects = new Map(items.map((object) => [object.metadata.name, object]));
    const gone = before.filter(({ metadata: { name, uid } }) => this.objects.get(name)?.metadata.uid !== uid);
    for (const object of [...gone, ...items]) this.options.onChange?.(object);
    this.options.onListed?.();
    return metadata.resourceVersion;
  }

  private async watch(resourceVersion: string, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return;
    const { selectors, resyncSeconds, onChange } = this.options;
    let end!: (error?: unknown) => void;
    const ended = new Promise<unknown>((resolve) => (end = resolve));
    let isOpen = true;
    const hear = (type: string, object: T): void => {
      if (!isOpen) return;
      // Its object is a Status, usually a 410: the version is too old to watch from.
      if (type === 'ERROR') {
        const { code: statusCode, message } = object as { code?: number; message?: string };
        return end(Object.assign(new Error(message), { statusCode }));
      }
      if (type === 'DELETED') this.objects.delete(object.metadata.name);
      else this.objects.set(object.metadata.name, object);
      onChange?.(object);
    };
    const stop = (): void => end();
    const timer = setTimeout(stop, resyncSeconds * 1000);
    signal.addEventListener('abort', stop);
    const query = { ...selectors, resourceVersion, timeoutSeconds: Math.ceil(resyncSeconds) + 5 };
    const opening = new Watch(this.api.config).watch(this.api.pathOf(this.kind), query, hear, end).catch(end);

    const error = await ended;
    isOpen = false;
    clearTimeout(timer);
    signal.removeEventListener('abort', stop);
    void opening.then((request) => request?.abort());
    if (error instanceof Error && (error as { statusCode?: number }).statusCode !== 410) throw error;
  }
}
