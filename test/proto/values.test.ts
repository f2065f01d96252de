import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { decodeValue, encodeValue } from '../../proto/values.js';

const arrays = fc.oneof(fc.float32Array(), fc.float64Array(), fc.int32Array(), fc.uint32Array(), fc.uint8Array());
const text = fc.string({ unit: 'grapheme' });
const { plain } = fc.letrec((tie) => ({
  plain: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(fc.constant(null), fc.boolean(), fc.double(), text, arrays),
    fc.array(tie('plain'), { maxLength: 4 }),
    fc.dictionary(text, tie('plain'), { maxKeys: 4, noNullPrototype: true }),
  ),
}));

function shifted(bytes, by) {
  const room = new Uint8Array(bytes.length + by);
  room.set(bytes, by);
  return room.subarray(by);
}

describe('plain values', () => {
  it('come back as they were, at any alignment', () => {
    const roundTrip = (value, by) => void expect(decodeValue(shifted(encodeValue(value), by))).toEqual(value);
    fc.assert(fc.property(plain, fc.nat(7), roundTrip), { seed: 1, numRuns: 200 });
  });

  it('keep what JSON would lose', () => {
    const value = [NaN, -0, Infinity, undefined, { absent: undefined }];
    expect(decodeValue(encodeValue(value))).toStrictEqual(value);
  });

  it('may be larger than the scratch buffer', () => {
    const labels = Array.from({ length: 30_000 }, (_, index) => `étiquette ${index}`);
    expect(decodeValue(encodeValue(labels))).toEqual(labels);
  });

  it('hold only the part of a buffer that an array views, and decode without a copy', () => {
    const bytes = encodeValue({ part: new Float64Array(10_000).fill(2).subarray(5, 8) });
    const { part } = decodeValue(bytes);
    expect(bytes.length).toBeLessThan(64);
    expect([...part]).toEqual([2, 2, 2]);
    expect(part.buffer).toBe(bytes.buffer);
  });

  it('keep a key named __proto__ as a key', () => {
    const decoded = decodeValue(encodeValue(JSON.parse('{"__proto__": {"label": 1}}')));
    expect(Object.keys(decoded)).toEqual(['__proto__']);
    expect(decoded.label).toBeUndefined();
  });

  it.each([new Map(), new Date(), new Int16Array(1), () => 1, 1n])('do not include %s', (value) => {
    expect(() => encodeValue({ value })).toThrow('is not plain data');
  });

  it('are refused when cut short', () => {
    expect(() => decodeValue(encodeValue([new Float32Array(8)]).subarray(0, 30))).toThrow('cut short');
  });
});
