/** Seeded random numbers (sfc32). Not for privacy noise. */
export class Random {
  private a = 0x9e3779b9 | 0;
  private b = 0x243f6a88;
  private c = 0xb7e15162 | 0;
  private counter = 1;

  /** Key a stream by what it is for, such as (seed, mode, row), and never by who draws it. Keys are whole numbers. */
  constructor(...keys: readonly number[]) {
    for (const key of keys) {
      this.a ^= key;
      this.b ^= Math.floor(key / 2 ** 32);
      for (let round = 0; round < 8; round++) this.bits();
    }
    for (let round = 0; round < 4; round++) this.bits();
  }

  bits(): number {
    const result = (((this.a + this.b) | 0) + this.counter) | 0;
    this.counter = (this.counter + 1) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + result) | 0;
    return result >>> 0;
  }

  /** In the open interval (0, 1). */
  uniform(): number {
    return (this.bits() + 0.5) / 2 ** 32;
  }

  /** In 0 .. bound − 1. */
  integer(bound: number): number {
    return Math.floor(this.uniform() * bound);
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  permutation(length: number): Uint32Array {
    const order = new Uint32Array(length);
    for (let position = 0; position < length; position++) {
      const other = this.integer(position + 1);
      order[position] = order[other];
      order[other] = position;
    }
    return order;
  }
}
