import { messageOf } from '../../src/errors.js';

// Errors lose their class on the way from a run's thread, so these go by the words of the system and of JetStream.
const DISK_FULL = /\b(ENOSPC|EDQUOT)\b|no space left on device|disk quota exceeded/i;
const JETSTREAM_FULL = /insufficient (storage )?resources|resource limits exceeded|maximum bytes exceeded/i;

export function isStorageFull(error: unknown): boolean {
  const message = messageOf(error);
  if (DISK_FULL.test(message) || JETSTREAM_FULL.test(message)) return true;
  return error instanceof Error && error.cause !== undefined && isStorageFull(error.cause);
}
