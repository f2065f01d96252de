// Loading: a job's input becomes blocks in its store, and a manifest that spares later runs from reading it again.
import { randomUUID } from 'node:crypto';
import { DamagedError } from '../../proto/errors.js';
import { blockName, checksumOf, seal, unseal, type JobStore } from '../../proto/stores/job-store.js';
import { decodeValue, encodeValue } from '../../proto/values.js';
import type { Notify } from '../../src/model/model.js';
import { blockToArrow } from '../../src/tensor/block-arrow.js';
import type { BlockWriter } from '../../src/tensor/block.js';

const NAME = 'manifest';

export interface StoredPartition {
  readonly meta: unknown;
  readonly bytes: number;
  readonly checksum: number;
}

export interface Manifest {
  /** New for each reading of the input. A checkpoint belongs to one. */
  readonly id: string;
  readonly data: unknown;
  readonly groups: readonly (readonly [string, readonly StoredPartition[]])[];
  readonly loadSeconds: number;
}

export type Load = (write: BlockWriter['write']) => Promise<unknown>;

/** One block is being stored while the next is made, and no more than those two are held. */
async function writeBlocks(store: JobStore, load: Load): Promise<Pick<Manifest, 'data' | 'groups'>> {
  const groups = new Map<string, StoredPartition[]>();
  let storing = Promise.resolve();
  try {
    const data = await load(async (group, block) => {
      if (!groups.has(group)) groups.set(group, []);
      const payload = blockToArrow(block);
      const checksum = checksumOf(payload);
      const { meta } = JSON.parse(JSON.stringify({ meta: block.meta })) as { meta: unknown };
      const partition = groups.get(group)!.push({ meta, bytes: payload.length, checksum }) - 1;
      const previous = storing;
      storing = previous.then(() => store.put(blockName(group, partition), seal(payload, checksum)));
      // Its failure is met by the next write, or below.
      storing.catch(() => {});
      await previous;
    });
    await storing;
    return { data, groups: [...groups] };
  } finally {
    await Promise.allSettled([storing]);
  }
}

export async function createManifest(store: JobStore, load: Load): Promise<Manifest> {
  const began = performance.now();
  const loaded = await writeBlocks(store, load);
  const manifest = { id: randomUUID(), ...loaded, loadSeconds: (performance.now() - began) / 1000 };
  await store.put(NAME, seal(encodeValue(manifest)));
  return manifest;
}

/** Writes a manifest's blocks again, from an input that must not have changed. */
export async function restoreBlocks(store: JobStore, manifest: Manifest, load: Load): Promise<void> {
  const { groups } = await writeBlocks(store, load);
  if (JSON.stringify(groups) === JSON.stringify(manifest.groups)) return;
  // An empty manifest is a damaged one, so no later run mixes the new blocks with the old checkpoints.
  await store.put(NAME, []);
  throw new DamagedError('a stored block is damaged, and the input has changed since it was read; start the job again');
}

export async function readManifest(store: JobStore, notify: Notify): Promise<Manifest | undefined> {
  try {
    const stored = await store.get(NAME);
    return stored && (decodeValue(unseal(NAME, stored)) as Manifest);
  } catch (error) {
    if (!(error instanceof DamagedError)) throw error;
    notify(`${error.message}; starting again from the input`);
    return undefined;
  }
}
