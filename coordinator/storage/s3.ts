import { readFile } from 'node:fs/promises';
import { request as plainRequest, type RequestOptions } from 'node:http';
import { request as secureRequest } from 'node:https';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import type { BucketItem, Client, ClientOptions } from 'minio';
import { InputError, messageOf } from '../../src/errors.js';
import { MANIFEST_FILE, MODEL_FORMAT } from '../../src/model/format.js';
import { Refusal } from '../refusal.js';
import type { Bundle } from './bundle.js';
import type { Tree } from './tree.js';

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

const SILENCE_MILLISECONDS = 60_000;
/** The client repeats a request that is throttled or gets a 5xx, after a pause that doubles, but by default only once. */
const retryOptions = { maximumRetryCount: 4 };
const ABSENT = ['NotFound', 'NoSuchKey', 'NoSuchBucket'];
const DENIED = ['AccessDenied', 'InvalidAccessKeyId', 'SignatureDoesNotMatch'];

const codeOf = (error: unknown): string => (error as { code?: string }).code ?? '';

/** Where the server says that the bucket is. It tells in a header, or in the body of its refusal. */
function regionOf(error: unknown): string | undefined {
  const { amzBucketRegion, region } = error as Partial<Record<'amzBucketRegion' | 'region', string>>;
  return amzBucketRegion ?? region;
}

/** The client sets no timeout of its own, so a silent server would hold a job for ever. */
function transportFor({ protocol }: URL): ClientOptions['transport'] {
  const request = (options: RequestOptions, receive: () => void) => {
    const sent = (protocol === 'https:' ? secureRequest : plainRequest)(options, receive);
    return sent.setTimeout(SILENCE_MILLISECONDS, () => sent.destroy(new Error('no answer')));
  };
  return { request } as ClientOptions['transport'];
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
    const client = new Client({ ...address, ...identity, pathStyle: true, transport: transportFor(url), retryOptions });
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
    for (const key of await this.ask(address, () => this.keysUnder(address))) {
      yield [key.slice(address.key.length + 1), await this.read({ ...address, key })];
    }
  }

  read(address: Address): Promise<Readable> {
    return this.ask(address, () => this.client.getObject(address.bucket, address.key));
  }

  /** Refuses a bucket that is not there, and a prefix that holds another program's model.json. */
  checkModelTarget(address: Address): Promise<void> {
    const { bucket, key } = address;
    return this.ask(address, async () => {
      if (!(await this.client.bucketExists(bucket))) throw new InputError(`there is no S3 bucket "${bucket}"`);
      const manifest = await this.client.getObject(bucket, `${key}/${MANIFEST_FILE}`).catch((error: unknown) => {
        if (!ABSENT.includes(codeOf(error))) throw error;
      });
      let start = '';
      for await (const chunk of manifest ?? []) if ((start += String(chunk)).length > 100) break;
      if (manifest && !start.includes(`"${MODEL_FORMAT}"`)) {
        throw new InputError(`s3://${bucket}/${key} holds something that is not a model; choose another output`);
      }
    });
  }

  /** The manifest goes last, and its checksums show a reader whether the other files belong to it. */
  async writeModel(address: Address, model: Bundle, folder: string): Promise<void> {
    const names = model.files.map(({ name }) => name).filter((name) => name !== MANIFEST_FILE);
    for (const name of [...names, MANIFEST_FILE]) {
      const bytes = await readFile(join(folder, name));
      await this.ask(address, () => this.client.putObject(address.bucket, `${address.key}/${name}`, bytes));
    }
  }

  private async keysUnder({ bucket, key }: Address, limit = Infinity): Promise<string[]> {
    const keys: string[] = [];
    for await (const { name } of this.client.listObjectsV2(bucket, `${key}/`, true) as AsyncIterable<BucketItem>) {
      if (name && !name.endsWith('/') && keys.push(name) >= limit) break;
    }
    return keys;
  }

  private async ask<T>({ bucket, key }: Address, request: () => Promise<T>): Promise<T> {
    const where = `s3://${bucket}/${key}`;
    if (this.buckets && !this.buckets.includes(bucket)) {
      throw new Refusal(403, `${where} is outside the buckets that the coordinator allows (--s3-buckets)`);
    }
    try {
      return await request();
    } catch (error) {
      if (error instanceof InputError) throw error;
      const code = codeOf(error);
      if (ABSENT.includes(code)) throw new InputError(`${where}: no such object`);
      if (DENIED.includes(code)) throw new Refusal(403, `${where}: the coordinator's S3 keys were refused (${code})`);
      const region = regionOf(error);
      if (region && region !== this.region) {
        throw new Refusal(
          403,
          `${where} is in ${region}, which the coordinator's --s3-region and --s3-endpoint are not`,
        );
      }
      throw new Refusal(503, `${where}: the S3 endpoint failed (${messageOf(error) || code})`);
    }
  }
}
