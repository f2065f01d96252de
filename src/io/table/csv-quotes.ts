// Quotation marks as DuckDB's reader takes them. Every text here is whole lines.
import type { Dialect } from './csv-layout.js';

/** The pattern of a field's opening quote, which one space may precede. */
const opening = (delimiter: string): string => `"(?<=(?:^|[${delimiter}\\n]) ?")`;

/** The pattern of a quoted field up to its closing quote. A quote after spaces opens it again, as a doubled one does. */
const openField = (delimiter: string, character: string): string =>
  `${opening(delimiter)}${character}*(?:${delimiter === ' ' ? '""' : '" *"'}${character}*)*`;

/**
 * Quotes properly a field that begins with a quotation mark and goes on after the next, which valid CSV never does.
 * `"Weird" Al` stays as written, and `"5" disk"` loses its outer marks.
 */
export function withQuotesMended(lines: string, { delimiter, quoted }: Dialect): string {
  if (!quoted || !lines.includes('"')) return lines;
  const ends = `${delimiter}\\n`;
  const stray = new RegExp(`${opening(delimiter)}[^"${ends}]+"(?!"| *[${ends}])[^${ends}]+`, 'g');
  return lines.replace(stray, (field) => `"${field.replace(/^"(.*)" *$/, '$1').replaceAll('"', '""')}"`);
}

/** Follows quoted fields from one text to the next. */
export class QuoteTracker {
  /** A field is still open. */
  isOpen = false;
  /** Some field may have gone on past the end of its line. */
  spansLines = false;
  private readonly field: RegExp;
  private readonly fieldToLineEnd: RegExp;

  constructor(private readonly dialect: Dialect) {
    this.field = new RegExp(`${openField(dialect.delimiter, '[^"]')}"?`, 'g');
    this.fieldToLineEnd = new RegExp(`${openField(dialect.delimiter, '[^"\\n]')}\\n`);
  }

  pass(lines: string): void {
    if (!this.dialect.quoted || !lines.includes('"')) return;
    this.spansLines ||= this.fieldToLineEnd.test(lines);
    if (!this.spansLines) return;
    const text = this.isOpen ? `"${lines}` : lines;
    [this.isOpen, this.field.lastIndex] = [false, 0];
    while (this.field.test(text)) this.isOpen = this.field.lastIndex === text.length;
  }
}
