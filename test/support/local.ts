// Runs a method in the test's own thread, and holds it to the seam's rules on the way.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createJob } from '../../src/methods/job.js';
import { parseOptions } from '../../src/methods/options.js';
import { argsOf, createShard, partitionsOf, placePiece } from '../../src/methods/round.js';
import { train } from '../../src/methods/train.js';
import { newSecret, Vault } from '../../src/privacy/vault.js';

const bytesOf = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength);

/** With `forgetful`, each step gets a fresh shard, as after a worker's death. */
function localExecutor(method, groups, { forgetful = false } = {}) {
  const shards = new Map();
  const snapshots = new WeakMap();
  return {
    partitions: (group) => (groups.get(group) ?? []).map((block) => block.meta),
    async execute(step, round, receive) {
      if (!method.steps.includes(step)) throw new Error(`${method.name} does not list its step ${step.name}`);
      for (const [name, array] of Object.entries(round.factors ?? {})) {
        if (!snapshots.has(array)) snapshots.set(array, Buffer.from(bytesOf(array)));
        else if (!snapshots.get(array).equals(bytesOf(array))) throw new Error(`factor ${name} changed in place`);
      }
      const blocks = groups.get(round.group);
      for (const partition of partitionsOf(round, blocks.length)) {
        const block = blocks[partition];
        if (forgetful || !shards.has(block)) shards.set(block, createShard(block, partition));
        const args = structuredClone(argsOf(round, partition));
        const result = structuredClone(step.run(shards.get(block), round.factors ?? {}, args));
        if (round.into) {
          if (result.piece) placePiece(round, result.piece);
          delete result.piece;
        }
        receive(result, partition);
      }
    },
  };
}

/** Loads a path or a DataSource, and returns the job that the method's driver would get. */
export async function localJob(method, source, given = {}, settings = {}) {
  const options = parseOptions(method, given);
  const vault = method.privacy && (settings.vault ?? new Vault(newSecret()));
  const groups = new Map();
  const notes = [];
  const notify = (note) => notes.push(note);
  const scratchFolder = await mkdtemp(join(tmpdir(), 'lacuna-test-'));
  const write = async (group, { meta, columns }) => {
    const copies = Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, column.slice()]));
    groups.set(group, [...(groups.get(group) ?? []), { meta: JSON.parse(JSON.stringify(meta)), columns: copies }]);
  };
  try {
    const input = typeof source === 'string' ? { path: source } : source;
    const data = await method.load(input, options, { write, scratchFolder }, notify, vault);
    return { job: createJob(localExecutor(method, groups, settings), options, data, notify, vault), groups, notes };
  } finally {
    await rm(scratchFolder, { recursive: true });
  }
}

/** `settings` takes those of `train` (test, resume, onIteration) and of `localExecutor`. */
export async function fitLocally(method, source, given = {}, settings = {}) {
  const { job } = await localJob(method, source, given, settings);
  const test = typeof settings.test === 'string' ? { path: settings.test } : settings.test;
  return train(method, job, { ...settings, test });
}
