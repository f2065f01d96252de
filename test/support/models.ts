import { createHash } from 'node:crypto';

const digest = (values) =>
  createHash('sha256')
    .update(new Uint8Array(values.buffer, values.byteOffset, values.byteLength))
    .digest('hex');

/** All of a model but its timings, with each array reduced to a digest of its bytes, to compare with `toEqual`. */
export function fingerprint({ arrays, history, ...rest }) {
  const digests = Object.entries(arrays).map(([name, { shape, values, labels }]) => [
    name,
    { shape, type: values.constructor.name, bytes: digest(values), labels: labels && Array.from(labels) },
  ]);
  return { ...rest, arrays: Object.fromEntries(digests), history: history.map((entry) => ({ ...entry, seconds: 0 })) };
}
