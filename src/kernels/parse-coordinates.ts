import { DECIMAL, LARGEST_VALUE } from '../io/values.js';
import { defineKernel } from './kernel-set.js';

export interface ParseCoordinates {
  /** Whole lines, each ending in LF. */
  readonly bytes: Uint8Array;
  /** Read and advanced: the offset in `bytes`, and the number of lines passed. */
  readonly progress: Float64Array;
  /** Each mode's smallest and largest allowed index. */
  readonly lowest: number;
  readonly highest: Float64Array;
  /** Entries are written at `from` and on, up to `capacity`. */
  readonly from: number;
  readonly capacity: number;
  readonly indices: readonly Float64Array[];
  /** Absent where lines hold indices alone. */
  readonly values?: Float64Array;
}

const INDEX = /^\d{1,15}$/;
const MAX_VALUE_LENGTH = 63;

/**
 * Parses plain lines of indices and a value, passing over blank lines and comments. Stops at the start of any other
 * line, which is the caller's to judge. Returns one past the last entry written.
 */
export const parseCoordinates = defineKernel('parseCoordinates', (args: ParseCoordinates): number => {
  const { progress, lowest, highest, indices, values } = args;
  const bytes = Buffer.from(args.bytes.buffer, args.bytes.byteOffset, args.bytes.length);
  const isIndex = (field: string, mode: number): boolean =>
    INDEX.test(field) && Number(field) >= lowest && Number(field) <= highest[mode];
  const isValue = (field: string): boolean =>
    field.length <= MAX_VALUE_LENGTH && DECIMAL.test(field) && Math.abs(Number(field)) <= LARGEST_VALUE;
  let entry = args.from;
  while (entry < args.capacity && progress[0] < bytes.length) {
    const end = bytes.indexOf(10, progress[0]);
    const fields = bytes.toString('latin1', progress[0], end).match(/[^ \t]+/g);
    if (fields && !'#%'.includes(fields[0][0])) {
      if (fields.length !== indices.length + (values ? 1 : 0)) break;
      if (!fields.every((field, mode) => (mode < indices.length ? isIndex(field, mode) : isValue(field)))) break;
      for (let mode = 0; mode < indices.length; mode++) indices[mode][entry] = Number(fields[mode]);
      if (values) values[entry] = Number(fields[indices.length]);
      entry++;
    }
    progress[0] = end + 1;
    progress[1]++;
  }
  return entry;
});
