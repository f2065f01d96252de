import type { DataSource } from '../source.js';
import { DECIMAL, numberFault, parseValue, quoted } from '../values.js';
import type { Reject, Table } from './table.js';

type Mark = NonNullable<DataSource['decimal']>;

const SPELLINGS = {
  point: /^[+-]?(?:\d*|[1-9]\d{0,2}(?:(?:,\d\d)*(?:,\d{3})+|(?:[\s'’]\d{3})+))(?:\.\d*)?(?:e[+-]?\d+)?$/i,
  comma: /^[+-]?(?:\d*|[1-9]\d{0,2}(?:[.\s'’]\d{3})+)(?:,\d+)?(?:e[+-]?\d+)?$/i,
};

/** The text in the spelling that Number() reads, if it is a number with this decimal mark. */
function respell(text: string, mark: Mark): string | undefined {
  const signed = text.normalize('NFKC').replace(/^−/, '-');
  if (!SPELLINGS[mark].test(signed)) return undefined;
  const plain = mark === 'point' ? signed.replace(/[,\s'’]/g, '') : signed.replace(/[.\s'’]/g, '').replace(',', '.');
  return DECIMAL.test(plain) ? plain : undefined;
}

/** Reads a column until some value in it can have only one decimal mark. */
async function findMark(table: Table, column: number): Promise<Mark | undefined> {
  for await (const { texts } of table.read([column])) {
    for (const text of texts[0]) {
      const [point, comma] = [respell(text, 'point'), respell(text, 'comma')];
      if (!point !== !comma) return point ? 'point' : 'comma';
    }
  }
  return undefined;
}

/** Turns a column into values. One decimal mark holds for the whole column. */
export class ValueColumn {
  private searched = false;

  constructor(
    private readonly table: Table,
    private readonly column: number,
    private mark: Mark | undefined,
  ) {}

  async values(fields: readonly string[] | Float64Array, reject: Reject): Promise<Float64Array> {
    if (!(fields instanceof Float64Array)) await this.settleMark(fields);
    const values = new Float64Array(fields.length);
    for (let row = 0; row < fields.length; row++) {
      const field = fields[row];
      const value = typeof field === 'number' ? (numberFault(field) ?? field) : this.parse(field);
      if (typeof value === 'number') values[row] = value;
      else reject(row, value);
    }
    return values;
  }

  private needsMark(text: string): boolean {
    return text.includes(',') || (this.table.mayGroupWithPoints === true && text.includes('.'));
  }

  private async settleMark(texts: readonly string[]): Promise<void> {
    if (this.mark || this.searched || !texts.some((text) => this.needsMark(text))) return;
    this.searched = true;
    this.mark = await findMark(this.table, this.column);
  }

  private parse(text: string): number | string {
    const { mark = 'point' } = this;
    if (!this.mark && this.needsMark(text) && respell(text, 'point') && respell(text, 'comma')) {
      return `the value ${quoted(text)} may have decimals or thousands, and no row settles it. Give --decimal point or --decimal comma.`;
    }
    if (mark === 'point' && DECIMAL.test(text)) return parseValue(text);
    const plain = respell(text, mark);
    if (plain || !respell(text, mark === 'point' ? 'comma' : 'point')) return parseValue(plain ?? text);
    return `the value ${quoted(text)} does not fit a column with a decimal ${mark}. Correct it, or see --decimal.`;
  }
}
