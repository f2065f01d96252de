import type { Command } from 'commander';
import { z } from 'zod';
import { describeNats, type NatsSettings } from '../../proto/nats.js';
import { InputError } from '../../src/errors.js';
import { addCheckedFlags } from '../flags.js';
import { secret } from '../settings.js';

const file = (description: string) => z.string().min(1).optional().meta({ file: true, description });

const flags = z.object({
  nats: z
    .string()
    .min(1)
    .optional()
    .meta({ placeholder: 'URL', description: 'nats://HOST:PORT, or several with commas (default: LACUNA_NATS)' }),
  natsCredentials: file('a .creds file; or set LACUNA_NATS_USER and LACUNA_NATS_PASSWORD, or LACUNA_NATS_TOKEN'),
  natsCa: file("the authority that signed the server's certificate"),
  natsCert: file("this process's certificate, for a server that asks for one"),
  natsKey: file('the key of that certificate'),
});

export function addNatsFlags(command: Command): () => NatsSettings {
  const read = addCheckedFlags(command, flags, 'NATS:');
  return () => {
    const { nats: url = secret('LACUNA_NATS'), natsCredentials, natsCa, natsCert, natsKey } = read();
    if (!url) throw new InputError('--nats is needed, such as nats://127.0.0.1:4222; "lacuna up" starts a server too');
    // Refuses a malformed address before anything is started.
    describeNats({ url });
    return {
      url,
      user: secret('LACUNA_NATS_USER'),
      password: secret('LACUNA_NATS_PASSWORD'),
      token: secret('LACUNA_NATS_TOKEN'),
      credentialsFile: natsCredentials,
      caFile: natsCa,
      certFile: natsCert,
      keyFile: natsKey,
    };
  };
}
