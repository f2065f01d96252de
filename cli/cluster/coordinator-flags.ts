// The settings that "lacuna coordinator" and "lacuna up" share.
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { z } from 'zod';
import { DEFAULT_PORT, LOG_LEVELS, type Settings } from '../../coordinator/settings.js';
import type { S3Settings } from '../../coordinator/storage/s3.js';
import { InputError } from '../../src/errors.js';
import { defaultMemory, parseBytes } from '../../worker/limits.js';
import { addCheckedFlags } from '../flags.js';
import { readSetting, secret } from '../settings.js';

const text = z.string().min(1);
const [folder, size] = ['FOLDER', 'SIZE'].map((placeholder) => text.meta({ placeholder }));

const flags = z.object({
  port: z
    .int()
    .min(0)
    .max(65535)
    .default(DEFAULT_PORT)
    .describe('the port of the API and the dashboard; 0 for any free one'),
  host: text
    .meta({ placeholder: 'ADDRESS' })
    .default('127.0.0.1')
    .describe('the address to listen on; any but loopback needs LACUNA_TOKEN'),
  dataDir: folder.default('lacuna-data').describe('the folder for uploads, models and scratch files'),
  allowRoot: z.array(folder).default([]).describe('folders that jobs may read and write as file:/PATH'),
  tlsCert: text.optional().meta({ file: true, description: 'serve HTTPS with this certificate' }),
  tlsKey: text.optional().meta({ file: true, description: 'the key of that certificate' }),
  s3Endpoint: text
    .meta({ placeholder: 'URL' })
    .optional()
    .describe('S3-compatible storage; set LACUNA_S3_ACCESS_KEY and LACUNA_S3_SECRET_KEY'),
  s3Region: text.default('us-east-1').describe('its region'),
  s3Buckets: z.array(text).optional().describe('the only buckets that jobs may use'),
  memory: size.optional().describe("the coordinator's memory, such as 8G (default: the container's or the machine's)"),
  maxRunning: z.int().min(1).max(256).default(4).describe('jobs that run at once on each pool of workers'),
  maxQueued: z.int().min(1).max(10_000).default(1000).describe('jobs that may wait in the queue'),
  maxUpload: size.default('16G').describe('the largest file that can be uploaded'),
  leaseSeconds: z
    .number()
    .min(1)
    .max(600)
    .default(5)
    .describe("a standby takes over after this much of the leader's silence"),
  logLevel: z.enum(LOG_LEVELS).default('info').describe('the detail of the JSON log on standard error'),
});

type Flags = z.infer<typeof flags>;

async function tlsOf({ tlsCert, tlsKey }: Flags): Promise<Settings['tls']> {
  if (!tlsCert && !tlsKey) return undefined;
  if (!tlsCert || !tlsKey) throw new InputError('--tls-cert and --tls-key go together');
  return { cert: await readSetting('--tls-cert', tlsCert), key: await readSetting('--tls-key', tlsKey) };
}

function s3Of({ s3Endpoint: endpoint, s3Region: region, s3Buckets: buckets }: Flags): S3Settings | undefined {
  if (!endpoint) return undefined;
  const [accessKey, secretKey] = [secret('LACUNA_S3_ACCESS_KEY'), secret('LACUNA_S3_SECRET_KEY')];
  if (!accessKey || !secretKey)
    throw new InputError('--s3-endpoint needs LACUNA_S3_ACCESS_KEY and LACUNA_S3_SECRET_KEY');
  return { endpoint, region, buckets, accessKey, secretKey, sessionToken: secret('LACUNA_S3_SESSION_TOKEN') };
}

export function addCoordinatorFlags(command: Command): () => Promise<Omit<Settings, 'nats' | 'sharedDataFolder'>> {
  const read = addCheckedFlags(command, flags);
  return async () => {
    const given = read();
    const { host, port, leaseSeconds, maxRunning, maxQueued, logLevel } = given;
    return {
      ...{ host, port, leaseSeconds, maxRunning, maxQueued, logLevel },
      dataFolder: resolve(given.dataDir),
      allowedRoots: given.allowRoot,
      tls: await tlsOf(given),
      s3: s3Of(given),
      token: secret('LACUNA_TOKEN'),
      readToken: secret('LACUNA_READ_TOKEN'),
      memory: given.memory ? parseBytes(given.memory) : defaultMemory(),
      maxUploadBytes: parseBytes(given.maxUpload),
    };
  };
}
