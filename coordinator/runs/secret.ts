// A private job's key and journal live in its store, so they outlast a coordinator and go when the job's blocks go.
import { DamagedError } from '../../proto/errors.js';
import { seal, unseal, type JobStore } from '../../proto/stores/job-store.js';
import { decodeValue, encodeValue } from '../../proto/values.js';
import { newSecret, ReplayError, Vault, type Secret } from '../../src/privacy/vault.js';

const NAME = 'secret';

export const lostKey = (): ReplayError =>
  new ReplayError(
    'the private job cannot go on, because its secret key is lost; start a new job, which is charged again',
  );

export const writeSecret = (store: JobStore, secret: Secret): Promise<void> =>
  store.put(NAME, seal(encodeValue(secret)), { durable: true });

export async function readSecret(store: JobStore): Promise<Secret | undefined> {
  try {
    const stored = await store.get(NAME);
    return stored && (decodeValue(unseal(NAME, stored)) as Secret);
  } catch (error) {
    throw error instanceof DamagedError ? lostKey() : error;
  }
}

/** A job that has `begun` must have its key: a new one would put fresh noise on sums that were released before. */
export async function openVault(site: { store: JobStore; temporary?: boolean }, begun: boolean): Promise<Vault> {
  const save = site.temporary ? undefined : (secret: Secret) => writeSecret(site.store, secret);
  const stored = await readSecret(site.store);
  if (stored) return new Vault(stored, save);
  if (begun) throw lostKey();
  const secret = newSecret();
  await save?.(secret);
  return new Vault(secret, save);
}
