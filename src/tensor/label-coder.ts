import { InputError } from '../errors.js';
import type { Labels } from './entries.js';

/** The most that a Map holds. */
export const MAX_LABELS = 2 ** 24;
/** Indices below this are looked up in an array. */
const DIRECT_INDICES = 2 ** 21;

/** Numbers one mode's labels in the order in which they first appear. */
export class LabelCoder<Label extends string | number = string | number> {
  readonly labels: Label[] = [];
  private readonly codes = new Map<Label, number>();
  /** One more than the code, so that 0 is free. */
  private direct = new Uint32Array(0);

  constructor(private readonly description: string) {}

  /** Writes the code of `column[rows[i]]` to `target[offset + i * stride]`. */
  encode(column: Labels, rows: Uint32Array, target: Uint32Array, offset: number, stride: number): void {
    if (column instanceof Float64Array) {
      for (let at = 0; at < rows.length; at++) target[offset + at * stride] = this.codeOfIndex(column[rows[at]]);
    } else {
      for (let at = 0; at < rows.length; at++) target[offset + at * stride] = this.codeOf(column[rows[at]] as Label);
    }
  }

  private codeOfIndex(index: number): number {
    if (index >= DIRECT_INDICES) return this.codeOf(index as Label);
    const slot = index | 0;
    if (slot >= this.direct.length) {
      const grown = new Uint32Array(Math.min(DIRECT_INDICES, 2 * slot + 1));
      grown.set(this.direct);
      this.direct = grown;
    }
    return (this.direct[slot] ||= this.add(index as Label) + 1) - 1;
  }

  private codeOf(label: Label): number {
    let code = this.codes.get(label);
    if (code === undefined) this.codes.set(label, (code = this.add(label)));
    return code;
  }

  private add(label: Label): number {
    if (this.labels.length < MAX_LABELS) return this.labels.push(label) - 1;
    throw new InputError(`${this.description} has more than ${MAX_LABELS} labels, the most that a mode can have.`);
  }
}
