import { InputError } from '../errors.js';
import { NEWLINE } from './text-file.js';

/** A place in a text file, which our own code and the parsing kernel advance in turn. */
export class LineCursor {
  bytes: Buffer = Buffer.alloc(0);
  /** The offset in `bytes`, and the number of lines passed. */
  readonly progress = new Float64Array(2);

  constructor(
    readonly name: string,
    private readonly chunks: AsyncIterator<Buffer>,
  ) {}

  get atChunkEnd(): boolean {
    return this.progress[0] >= this.bytes.length;
  }

  /** Whether any text is left. If so, `bytes` holds the next line. */
  async fill(): Promise<boolean> {
    while (this.atChunkEnd) {
      const next = await this.chunks.next();
      if (next.done) return false;
      this.bytes = next.value;
      this.progress[0] = 0;
    }
    return true;
  }

  peekLine(): string {
    return this.bytes.toString('utf8', this.progress[0], this.bytes.indexOf(NEWLINE, this.progress[0]));
  }

  skipLine(): void {
    this.progress[0] = this.bytes.indexOf(NEWLINE, this.progress[0]) + 1;
    this.progress[1]++;
  }

  /** Moves to the next line that is neither blank nor a comment, and gives its fields. */
  async peekFields(): Promise<string[] | undefined> {
    while (await this.fill()) {
      const fields = fieldsOf(this.peekLine());
      if (fields.length > 0) return fields;
      this.skipLine();
    }
    return undefined;
  }

  /** Takes a line of `count` whole numbers, which `meaning` describes in the error if it is anything else. */
  async takeCounts(count: number, meaning: string): Promise<number[]> {
    const fields = (await this.peekFields()) ?? [];
    if (fields.length !== count || !fields.every((field) => /^\d{1,15}$/.test(field)))
      throw this.error(`expected ${meaning}.`);
    this.skipLine();
    return fields.map(Number);
  }

  /** The file and the line that comes next. */
  get place(): string {
    return `${this.name}, line ${this.progress[1] + 1}`;
  }

  error(fault: string): InputError {
    return new InputError(`${this.place}: ${fault}`);
  }
}

/** The words of a line, up to any comment. */
export const fieldsOf = (line: string): string[] => line.replace(/(?:^|\s)(?:#(?!N\/?A)|%).*/s, '').match(/\S+/g) ?? [];
