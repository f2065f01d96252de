// Draws whole numbers x with probability exactly proportional to ρ(x) = exp(−x² / 2V), by rejection from a staircase.
//
// A candidate is a sign and a magnitude m, and stands for m or −m − 1. Magnitudes are cut into strips of equal width,
// and a strip owns at least height · ρ(its first magnitude) of the table's slots. One more slot leads to the endless
// tail. A candidate from a strip with n slots is kept with probability height · ρ(x) / n. Floating point settles that
// only when the uniform number is clear of it by a wide margin; otherwise whole-number arithmetic does.
import { isBelowExponential } from './exact-comparison.js';

const SLOT_BITS = 14;
const SLOTS = 1 << SLOT_BITS;
const SIGN_BIT = SLOT_BITS;
/** What a word has left for the uniform number. */
const UNIFORM_BITS = 31 - SLOT_BITS;
const UNIFORM_STEPS = 1 << UNIFORM_BITS;

const MIN_STRIPS_PER_DEVIATION = 32;
/** More than there can be: they end before 5 deviations, of fewer than 64 strips each. */
const MAX_STRIPS = 384;
/** The tail's blocks are this many strips wide, which is at least a deviation, and each is half as likely as the last. */
const TAIL_BLOCK = 2 * MIN_STRIPS_PER_DEVIATION;
const [TAIL, UNUSED] = [-1, -2];

/** A million times the rounding error of the few operations, `Math.exp` among them, that it covers. */
const MARGIN = 1e-9;

/** Drawn beyond two for each cell, since some tries are rejected. */
const SPARE_WORDS = 16;

export const MIN_VARIANCE = 16;
/** A place within a strip takes at most 31 bits. */
export const MAX_DEVIATION = 2 ** 36;

export interface Bits {
  /** 32 uniform bits. */
  word(): number;
  /** An even number of such words, which may be fewer than `count`. */
  words(count: number): Int32Array;
}

export class DiscreteGaussian {
  /** For each strip. Two samplers with the same counts turn the same bits into the same draws. */
  readonly slotCounts: number[] = [];
  private readonly width: number;
  private readonly height: number;
  private readonly strips = new Int16Array(SLOTS);
  /** For each strip, the uniform digits below which all of its candidates are kept. */
  private readonly surelyKept = new Int32Array(MAX_STRIPS);

  /** `variance` is a whole number. */
  constructor(readonly variance: number) {
    const deviation = Math.sqrt(variance);
    if (!Number.isInteger(variance) || variance < MIN_VARIANCE || deviation > MAX_DEVIATION) {
      throw new RangeError('the variance of the noise is out of range');
    }
    this.width = 1;
    while (2 * this.width * MIN_STRIPS_PER_DEVIATION <= deviation) this.width *= 2;
    // The strips' ρ add up to at most 1 + √(π/2) σ / width, and rounding up adds a slot to each.
    this.height = Math.floor((SLOTS - MAX_STRIPS - 1) / (1 + (1.2534 * deviation) / this.width));
    this.fillTable();
  }

  /** Adds a draw to each cell. */
  addTo(cells: Float64Array, bits: Bits): void {
    for (let filled = 0; filled < cells.length;) {
      filled = this.tryEach(bits.words(2 * (cells.length - filled) + SPARE_WORDS), cells, filled, bits);
    }
  }

  /** A try takes two words: a slot, a sign and the uniform number's first digits, and then a place in the strip. */
  private tryEach(words: Int32Array, cells: Float64Array, first: number, bits: Bits): number {
    const { strips, surelyKept, width } = this;
    const places = (width - 1) | 0;
    let cell = first;
    for (let at = 0; at < words.length && cell < cells.length; at += 2) {
      const word = words[at];
      let strip = strips[word & (SLOTS - 1)];
      const uniform = word >>> (SIGN_BIT + 1);
      let slots = 0;
      if (strip === UNUSED) continue;
      if (strip === TAIL) [strip, slots] = this.stripInTail(bits);
      else if (uniform >= surelyKept[strip]) slots = this.slotCounts[strip];
      const negative = (word >>> SIGN_BIT) & 1;
      const draw = (1 - 2 * negative) * (strip * width + (words[at + 1] & places)) - negative;
      if (slots === 0 || this.keeps(draw, slots, uniform, bits)) cells[cell++] += draw;
    }
    return cell;
  }

  /** A strip beyond the table, and the part of the tail's slot that it owns. */
  private stripInTail(bits: Bits): [number, number] {
    const block = geometric(bits);
    const strip = this.slotCounts.length + block * TAIL_BLOCK + (bits.word() & (TAIL_BLOCK - 1));
    return [strip, 2 ** -(block + 1) / TAIL_BLOCK];
  }

  private scaledDensity(x: number): number {
    return this.height * Math.exp((-x * x) / (2 * this.variance));
  }

  /** The strips end where the tail's first block covers the density. From there ρ falls by more than half a block. */
  private fillTable(): void {
    let used = 0;
    for (let strip = 0; ; strip++) {
      const top = this.scaledDensity(strip * this.width) * (1 + MARGIN);
      if (top <= 1 / (2 * TAIL_BLOCK)) break;
      const slots = Math.ceil(top);
      const bottom = this.scaledDensity((strip + 1) * this.width) * (1 - MARGIN);
      this.surelyKept[strip] = Math.floor((UNIFORM_STEPS * bottom) / slots);
      this.slotCounts.push(slots);
      this.strips.fill(strip, used, (used += slots));
    }
    this.strips.fill(UNUSED, used)[used] = TAIL;
  }

  /** `slots` is a whole number, or in the tail the inverse of one. */
  private keeps(draw: number, slots: number, uniform: number, bits: Bits): boolean {
    const threshold = (UNIFORM_STEPS * this.scaledDensity(draw)) / slots;
    if (uniform + 1 < threshold * (1 - MARGIN)) return true;
    if (uniform > threshold * (1 + MARGIN)) return false;
    return isBelowExponential(
      { prefix: BigInt(uniform), bits: BigInt(UNIFORM_BITS), more: () => bits.word() },
      { numerator: BigInt(this.height) * BigInt(Math.max(1, 1 / slots)), denominator: BigInt(Math.max(1, slots)) },
      { numerator: BigInt(draw) ** 2n, denominator: 2n * BigInt(this.variance) },
    );
  }
}

/** j with probability 2^−(j + 1). */
function geometric(bits: Bits): number {
  for (let zeros = 0; ; zeros += 32) {
    const word = bits.word();
    if (word !== 0) return zeros + Math.clz32(word);
  }
}
