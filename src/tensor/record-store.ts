import { closeSync, openSync, readSync, rmSync, writeSync } from 'node:fs';

/** An array of words that stays in memory up to a limit, and moves to a file when it is written past it. */
export class RecordStore {
  private memory = new Uint32Array(0);
  private file: number | undefined;

  constructor(
    private readonly path: string,
    private readonly memoryWords: number,
  ) {}

  write(words: Uint32Array, at: number): void {
    const end = at + words.length;
    if (this.file === undefined && end > this.memoryWords) this.spill();
    if (this.file !== undefined) return this.transfer(writeSync, words, at);
    if (end > this.memory.length) {
      const grown = new Uint32Array(Math.min(this.memoryWords, 4 * end));
      grown.set(this.memory);
      this.memory = grown;
    }
    this.memory.set(words, at);
  }

  read(into: Uint32Array, at: number): void {
    if (this.file === undefined) into.set(this.memory.subarray(at, at + into.length));
    else this.transfer(readSync, into, at);
  }

  close(): void {
    if (this.file === undefined) return;
    closeSync(this.file);
    this.file = undefined;
    rmSync(this.path, { force: true });
  }

  private spill(): void {
    this.file = openSync(this.path, 'w+', 0o600);
    this.transfer(writeSync, this.memory, 0);
    this.memory = new Uint32Array(0);
  }

  private transfer(
    move: (file: number, words: Uint32Array, offset: number, length: number, position: number) => number,
    words: Uint32Array,
    at: number,
  ): void {
    for (let done = 0; done < words.byteLength;) {
      const moved = move(this.file!, words, done, words.byteLength - done, 4 * at + done);
      if (moved === 0) throw new Error(`The spill file ${this.path} was cut short`);
      done += moved;
    }
  }
}
