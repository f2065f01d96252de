import { createCipheriv, type Cipher } from 'node:crypto';

const ZEROS = Buffer.alloc(1 << 16);
const SPARE_WORDS = 64;

/** The stream of AES-256 in counter mode, as 32-bit words. */
export class SecretBits {
  private readonly cipher: Cipher;
  private spare: Int32Array = new Int32Array(0);
  private used = 0;

  constructor(key: Uint8Array) {
    this.cipher = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  }

  /** Signed, which keeps it a small integer for the compiler. */
  word(): number {
    if (this.used === this.spare.length) [this.spare, this.used] = [this.words(SPARE_WORDS), 0];
    return this.spare[this.used++];
  }

  /** At most 16,384 of them, however many are asked for. */
  words(count: number): Int32Array {
    const bytes = this.cipher.update(ZEROS.subarray(0, 4 * count));
    return new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
  }
}
