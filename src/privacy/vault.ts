import { createHmac, randomBytes } from 'node:crypto';
import { FitError } from '../errors.js';

const KEY_BYTES = 32;

/** What a private job keeps until it ends, and shows to nobody. */
export interface Secret {
  readonly key: Uint8Array;
  /** For each step that has been released, a keyed digest of its exact sums and of its noise's scale. */
  readonly journal: readonly (readonly [step: string, digest: string])[];
}

export const newSecret = (): Secret => ({ key: new Uint8Array(randomBytes(KEY_BYTES)), journal: [] });

/** Going on would release a second, different view of the same data. Its message tells nothing about the data. */
export class ReplayError extends FitError {}

/** A private job's key, and its journal of releases. */
export class Vault {
  readonly #key: Uint8Array;
  readonly #journal: Map<string, string>;

  /** `save` resolves once the secret would survive a power cut. */
  constructor(
    { key, journal }: Secret,
    private readonly save: (secret: Secret) => Promise<void> = () => Promise.resolve(),
  ) {
    if (key.length !== KEY_BYTES) throw new RangeError(`a key has ${KEY_BYTES} bytes`);
    this.#key = key;
    this.#journal = new Map(journal);
  }

  /** Tells this key from any other, and gives nothing away. */
  get id(): string {
    return this.derive('id').toString('hex', 0, 16);
  }

  /** 32 bytes that nobody without the key can tell from random ones. */
  derive(...parts: readonly (string | NodeJS.ArrayBufferView)[]): Buffer {
    const hmac = createHmac('sha256', this.#key);
    for (const part of parts) hmac.update(`${Buffer.byteLength(part)}:`).update(part);
    return hmac.digest();
  }

  /** A step is released once. After a crash it may be released again only exactly as it was. */
  async commit(step: string, digest: string): Promise<void> {
    const earlier = this.#journal.get(step);
    if (earlier === digest) return;
    if (earlier !== undefined) {
      throw new ReplayError(
        'the private job cannot go on, because its data, options, kernels or build are not those that it began with; ' +
          'start a new job, which is charged again',
      );
    }
    await this.save({ key: this.#key, journal: [...this.#journal, [step, digest]] });
    this.#journal.set(step, digest);
  }
}
