// Damaged messages are dropped or refused, and what is read from one is in proportion to its bytes.
import { expect, test } from 'vitest';
import { payloadBytes } from '../../proto/messages.js';
import { FrameJoiner, framesOf } from '../../proto/transports/frames.js';
import { decodeValue, encodeValue } from '../../proto/values.js';
import { decodeEnvelope, decodeHeartbeat, encodeEnvelope, encodeHeartbeat } from '../../proto/wire.js';
import { Random } from '../../src/random.js';

const ROUNDS = Number(process.env.LACUNA_FUZZ_ROUNDS ?? 2000);
const value = encodeValue({ mode: 1, labels: ['a', 'é', null], sums: [new Float64Array(3), new Uint32Array(5)] });

function* damaged(bytes) {
  const random = new Random(1);
  for (let round = 0; round < ROUNDS; round++) {
    const copy = Buffer.from(bytes.subarray(0, round % 5 ? bytes.length : 1 + random.integer(bytes.length)));
    for (let faults = 1 + random.integer(3); faults > 0; faults--) {
      // Counts and tags stand at the front, and a run of 0xff makes a count huge.
      const at = random.integer(Math.min(copy.length, 256));
      if (random.integer(3) === 0) copy.fill(0xff, at, Math.min(copy.length, at + 4));
      else copy[at] = random.integer(256);
    }
    yield copy;
  }
}

/** `sizeOf` gives the bytes of what it read, or nothing for a refusal. Both must occur, or the damage tells nothing. */
function expectInProportion(bytes, sizeOf) {
  const ratios = Array.from(damaged(bytes), (copy) => sizeOf(copy) / (copy.length + 8));
  const read = ratios.filter((ratio) => !Number.isNaN(ratio));
  expect(read.length).toBeGreaterThan(0);
  expect(read.length).toBeLessThan(ROUNDS);
  // A byte that is not UTF-8 becomes three.
  expect(read.reduce((most, ratio) => Math.max(most, ratio))).toBeLessThanOrEqual(3);
}

test('envelopes', () => {
  const factors = [{ name: 'factor-0', version: 1, type: 'Float32Array', data: new Uint8Array(2048), spans: [] }];
  const body = { case: 'task', value: { id: 1, method: 'cp-als', partitions: [0, 1], args: [value], factors } };
  const bytes = Buffer.concat(encodeEnvelope({ job: 'job', epoch: 1, run: 1, step: 7, from: 'driver', body }));
  expectInProportion(bytes, (copy) => {
    const envelope = decodeEnvelope(copy);
    return envelope && payloadBytes(envelope);
  });
});

test('heartbeats', () => {
  const bytes = encodeHeartbeat({ host: 'machine', threads: 2, kernels: ['avx2', 'portable'] });
  expectInProportion(bytes, (copy) => {
    const heartbeat = decodeHeartbeat(copy);
    return heartbeat && encodeHeartbeat(heartbeat).length;
  });
});

test('values', () => {
  expectInProportion(value, (copy) => {
    try {
      return encodeValue(decodeValue(copy)).length;
    } catch {
      return undefined;
    }
  });
});

test('frames', () => {
  const message = Uint8Array.from({ length: 5000 }, (_, at) => at % 251);
  const frames = [...framesOf(1, [message], 100)];
  const joiner = new FrameJoiner();
  for (const copy of damaged(frames[0])) {
    joiner.add(copy, 0);
    for (const { bytes } of joiner.unfinished.values()) expect(bytes.length).toBeLessThanOrEqual(16 * 100);
    joiner.unfinished.clear();
  }
  expect(frames.map((frame) => joiner.add(frame, 0)).at(-1)).toEqual(message);
});
