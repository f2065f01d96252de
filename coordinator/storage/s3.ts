import { readFile } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { join } from 'node:path';
import type { BucketItem, Client } from 'minio';
import { InputError, messageOf } from '../../src/errors.js';
import { arrayFileName, decodeManifest, MANIFEST_FILE, MODEL_FORMAT } from '../../src/model/format.js';
import { Refusal } from '../refusal.js';
import type { Bundle } from './bundle.js';
import { codeOf, mayPass, transportFor, withRetries } from './s3-requests.js';
import { MAX_FILES, type Tree } from './tree.js';

/** All of it is the operator's. No credential is ever looked for elsewhere, and a job cannot name another endpoint. */
export interface S3Settings {
  readonly endpoint: string;
  readonly region: string;
  readonly accessKey: string;
  readonly secretKey: string;
  /** Goes with temporary keys. */
  readonly sessionToken?: string;
  /** By default, every bucket that the keys open. */
  readonly buckets?: readonly string[];
}

interface Address {
  readonly bucket: string;
  readonly key: string;
}

/**
 * The most that one PUT takes. With less the client would upload in parts, for which it needs the right to list
 * uploads, and which it leaves in the bucket, unseen and paid for, if it fails.
 */
const partSize = 5 * 2 ** 30;
const MAX_MANIFEST_BYTES = 2 ** 26;
const PARTIAL_CONTENT = 206;
const ABSENT = ['NotFound', 'NoSuchKey', 'NoSuchBucket'];
const DENIED = [
  'AccessDenied',
  'InvalidAccessKeyId',
  'SignatureDoesNotMatch',
  'ExpiredToken',
  'InvalidToken',
  'RequestTimeTooSkewed',
];

const nameOf = ({ bucket, key }: Address): string => `s3://${bucket}/${key}`;

/** Where the server says that the bucket is. It tells in a header, or in the body of its refusal. */
function regionOf(error: unknown): string | undefined {
  const { amzBucketRegion, region } = error as Partial<Record<'amzBucketRegion' | 'region', string>>;
  return amzBucketRegion ?? region;
}

export class S3 {
  private constructor(
    private readonly client: Client,
    private readonly region: string,
    private readonly buckets?: readonly string[],
  ) {}

  static async open({ endpoint, buckets, ...identity }: S3Settings): Promise<S3> {
    const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
    if (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`) {
      throw new InputError('--s3-endpoint must be of the form https://HOST[:PORT]');
    }
    const { Client } = await import('minio');
    const address = { endPoint: url.hostname, port: Number(url.port) || undefined, useSSL: url.protocol === 'https:' };
    const sending = { pathStyle: true, partSize, transport: transportFor(url), retryOptions: { disableRetry: true } };
    const client = new Client({ ...address, ...identity, ...sending });
    return new S3(client, identity.region, buckets);
  }

  /** Whether the key is a prefix of objects rather than an object. Refuses one that is neither. */
  isFolder(address: Address): Promise<boolean> {
    return this.ask(address, async () => {
      try {
        await this.client.statObject(address.bucket, address.key);
        return false;
      } catch (error) {
        if (ABSENT.includes(codeOf(error)) && (await this.keysUnder(address, 1)).length > 0) return true;
        throw error;
      }
    });
  }

  async *readFolder(address: Address): Tree {
    for (const key of await this.ask(address, () => this.keysUnder(address, MAX_FILES + 1))) {
      yield [key.slice(address.key.length + 1), this.read({ ...address, key })];
    }
  }

  /** Where the connection breaks, it goes on from there, provided that the object is still the same. */
  async *read(address: Address): AsyncGenerator<Buffer> {
    const { bucket, key } = address;
    let version: string | undefined;
    for (let received = 0; ;) {
      const offset = received;
      const answer = (await this.ask(address, () =>
        this.client.getPartialObject(bucket, key, offset),
      )) as IncomingMessage;
      try {
        if (offset === 0) version = answer.headers.etag;
        else if (answer.statusCode !== PARTIAL_CONTENT || answer.headers.etag !== version)
          throw new Error('the object changed, or cannot be read in part');
        for await (const chunk of answer as AsyncIterable<Buffer>) {
          received += chunk.length;
          yield chunk;
        }
        return;
      } catch (error) {
        if (!mayPass(error) || received === offset || !version) throw this.explain(address, error);
      } finally {
        if (!answer.complete) answer.destroy();
      }
    }
  }

  /** Refuses a bucket that is not there, and a prefix that holds another program's model.json or is an object's key. */
  async checkModelTarget(address: Address): Promise<void> {
    await this.arraysAt(address);
    await this.ask(address, async () => {
      // S3 itself would keep both, but a store that is built on folders replaces the object. Keys that are confined to
      // the prefix may not ask, and then cannot harm it either.
      const found = await this.client.statObject(address.bucket, address.key).catch((error: unknown) => {
        if (mayPass(error)) throw error;
      });
      if (found?.size) throw new InputError(`${nameOf(address)} is an object, and a model needs a prefix of its own`);
    });
  }

  /** The manifest goes last, and its checksums show a reader whether the other files belong to it. */
  async writeModel(address: Address, model: Bundle, folder: string): Promise<void> {
    const names = model.files.map(({ name }) => name).filter((name) => name !== MANIFEST_FILE);
    // Left there, the counts of an earlier plain model would be published with a private one.
    for (const name of (await this.arraysAt(address)).filter((name) => !names.includes(name))) {
      await this.ask(address, () => this.client.removeObject(address.bucket, `${address.key}/${name}`));
    }
    for (const name of [...names, MANIFEST_FILE]) {
      const bytes = await readFile(join(folder, name));
      await this.ask(address, () => this.client.putObject(address.bucket, `${address.key}/${name}`, bytes));
    }
  }

  /** The array files of the model that is under a prefix, if one is. */
  private arraysAt(address: Address): Promise<string[]> {
    const { bucket, key } = address;
    return this.ask(address, async () => {
      // HeadBucket is not used, since keys that are confined to a prefix may not call it.
      const manifest = await this.client.getObject(bucket, `${key}/${MANIFEST_FILE}`).catch((error: unknown) => {
        if (codeOf(error) === 'NoSuchBucket') throw new InputError(`there is no S3 bucket "${bucket}"`);
        if (!ABSENT.includes(codeOf(error))) throw error;
      });
      if (!manifest) return [];
      const chunks: Buffer[] = [];
      let bytes = 0;
      for await (const chunk of manifest as AsyncIterable<Buffer>) {
        chunks.push(chunk);
        if ((bytes += chunk.length) > MAX_MANIFEST_BYTES) break;
      }
      const whole = Buffer.concat(chunks);
      if (!whole.subarray(0, 100).includes(`"${MODEL_FORMAT}"`))
        throw new InputError(`${nameOf(address)} holds something that is not a model; choose another output`);
      return Object.keys(decodeManifest(whole, nameOf(address)).arrays).map(arrayFileName);
    });
  }

  private async keysUnder({ bucket, key }: Address, limit: number): Promise<string[]> {
    const keys: string[] = [];
    for await (const { name } of this.client.listObjectsV2(bucket, `${key}/`, true) as AsyncIterable<BucketItem>) {
      if (name && !name.endsWith('/') && keys.push(name) >= limit) break;
    }
    return keys;
  }

  private async ask<T>(address: Address, request: () => Promise<T>): Promise<T> {
    if (this.buckets && !this.buckets.includes(address.bucket)) {
      throw new Refusal(403, `${nameOf(address)} is outside the buckets that the coordinator allows (--s3-buckets)`);
    }
    return withRetries(request).catch((error: unknown) => {
      throw this.explain(address, error);
    });
  }

  private explain(address: Address, error: unknown): Error {
    if (error instanceof InputError) return error;
    const [where, code, region] = [nameOf(address), codeOf(error), regionOf(error)];
    if (ABSENT.includes(code)) return new InputError(`${where}: no such object`);
    if (DENIED.includes(code)) return new Refusal(403, `${where}: the coordinator's S3 keys were refused (${code})`);
    if (region && region !== this.region) {
      return new Refusal(
        403,
        `${where} is in ${region}, which the coordinator's --s3-region and --s3-endpoint are not`,
      );
    }
    return new Refusal(503, `${where}: the S3 endpoint failed (${messageOf(error) || code})`);
  }
}
