import { createCipheriv, type Cipher } from 'node:crypto';

const ZEROS = Buffer.alloc(1 << 16);
const FIRST_BYTES = 1 << 8;

/** The stream of AES-256 in counter mode, as 32-bit words. */
export class SecretBits {
  private readonly cipher: Cipher;
  private words: Int32Array = new Int32Array(0);
  private used = 0;

  constructor(key: Uint8Array) {
    this.cipher = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  }

  /** Signed, which keeps it a small integer for the compiler. */
  word(): number {
    if (this.used === this.words.length) this.refill();
    return this.words[this.used++];
  }

  private refill(): void {
    const length = Math.min(ZEROS.length, Math.max(FIRST_BYTES, 4 * this.words.byteLength));
    const bytes = this.cipher.update(ZEROS.subarray(0, length));
    this.words = new Int32Array(bytes.buffer, bytes.byteOffset, length / 4);
    this.used = 0;
  }
}
