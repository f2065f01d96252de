// What drivers and steps keep between calls. None of it is state: whatever is lost is derived again, to the same bits.
import type { SampleData, SampleShard } from '../../samples/shards.js';
import type { Job } from '../method.js';

export type SampleJob<Options = unknown> = Job<Options, SampleData>;

/** Keeps what a driver derives from its job, for the latest key. */
export function perJob<J extends object, Key extends unknown[], Value>(
  derive: (job: J, ...key: Key) => Value,
): (job: J, ...key: Key) => Value {
  const kept = new WeakMap<J, { name: string; value: Value }>();
  return (job, ...key) => {
    const name = JSON.stringify(key);
    if (kept.get(job)?.name !== name) kept.set(job, { name, value: derive(job, ...key) });
    return kept.get(job)!.value;
  };
}

const bytesOf = ({ buffer, byteOffset, byteLength }: Float64Array): Buffer =>
  Buffer.from(buffer, byteOffset, byteLength);

/** Keeps what a step derives from its shard and from `inputs`, for the latest inputs under each name. */
export function perShard<Value>(
  { memo }: SampleShard,
  name: string,
  inputs: readonly Float64Array[],
  derive: () => Value,
): Value {
  const slot = memo<{ kept?: { inputs: Float64Array[]; value: Value } }>(name, () => ({}));
  if (
    slot.kept?.inputs.length !== inputs.length ||
    !slot.kept.inputs.every((old, at) => bytesOf(old).equals(bytesOf(inputs[at])))
  ) {
    slot.kept = { inputs: inputs.map((input) => input.slice()), value: derive() };
  }
  return slot.kept.value;
}
