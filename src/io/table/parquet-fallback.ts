// DuckDB reads the BYTE_STREAM_SPLIT encoding for floats and doubles only, and gets decimals of over 38 digits wrong
// without a word. Where a column is of either kind, hyparquet reads.
import {
  asyncBufferFromFile,
  parquetMetadataAsync,
  parquetRead,
  type ParquetParsers,
  type SchemaElement,
} from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { DAY } from '../times.js';
import { bytesText, clockText, dateText, decimalText, floatText, timestampText } from './cell-text.js';
import type { TableBatch } from './table.js';

type Cell = string | number | bigint | boolean | Uint8Array;

const UNITS = { MILLIS: 1, MICROS: 2, NANOS: 3 };

const parsers: Partial<ParquetParsers> = {
  timestampFromMilliseconds: (count) => timestampText(count, UNITS.MILLIS),
  timestampFromMicroseconds: (count) => timestampText(count, UNITS.MICROS),
  timestampFromNanoseconds: (count) => timestampText(count, UNITS.NANOS),
  dateFromDays: (days) => dateText(BigInt(days) * BigInt(DAY)),
  jsonFromBytes: bytesText,
};

const isDecimal = ({ converted_type, logical_type }: SchemaElement): boolean =>
  converted_type === 'DECIMAL' || logical_type?.type === 'DECIMAL';

/** The library would turn a decimal into a double, and so merge long ids. */
const unconverted = (element: SchemaElement): SchemaElement =>
  isDecimal(element) ? { ...element, converted_type: undefined } : element;

const wholeOf = (cell: Cell): bigint =>
  cell instanceof Uint8Array
    ? BigInt.asIntN(8 * cell.length, BigInt(`0x0${Buffer.from(cell).toString('hex')}`))
    : BigInt(cell);

function speller(element: SchemaElement): (cell: Cell) => string {
  const { type, logical_type: logical, scale = 0 } = element;
  if (isDecimal(element)) return (cell) => decimalText(wholeOf(cell), scale);
  if (logical?.type === 'TIMESTAMP' && logical.isAdjustedToUTC) return (cell) => `${cell as string}+00`;
  if (logical?.type === 'TIME') return (cell) => clockText(wholeOf(cell), UNITS[logical.unit]);
  if (type === 'FLOAT' || type === 'DOUBLE' || logical?.type === 'FLOAT16')
    return (cell) => floatText(cell as number, type === 'DOUBLE');
  return (cell) => (cell instanceof Uint8Array ? bytesText(cell) : String(cell).trim());
}

/** The schema lists its root, and then each column followed by its descendants. */
function topColumns(schema: readonly SchemaElement[]): SchemaElement[] {
  let descendants = 0;
  return schema.slice(1).filter(({ num_children = 0 }) => {
    const isTop = descendants === 0;
    descendants += num_children - Number(!isTop);
    return isTop;
  });
}

/** A batch for each row group, which is therefore held whole. */
export async function* readWithHyparquet(
  path: string,
  textColumns: readonly number[],
  valueColumn?: number,
): AsyncGenerator<TableBatch> {
  const file = await asyncBufferFromFile(path);
  const stated = await parquetMetadataAsync(file);
  const metadata = { ...stated, schema: stated.schema.map(unconverted) };
  const elements = topColumns(stated.schema);
  let rowStart = 0;
  for (const group of metadata.row_groups) {
    const size = Number(group.num_rows);
    const textsOf = async (element: SchemaElement): Promise<string[]> => {
      const [spell, texts] = [speller(element), new Array<string>(size).fill('')];
      const span = { columns: [element.name], rowStart, rowEnd: rowStart + size };
      const onComplete = (rows: (Cell | null | undefined)[][]): void =>
        rows.forEach(([cell], row) => (texts[row] = cell === null || cell === undefined ? '' : spell(cell)));
      await parquetRead({ file, metadata, compressors, parsers, utf8: false, ...span, onComplete });
      return texts;
    };
    if (size === 0) continue;
    const texts = await Promise.all(textColumns.map((column) => textsOf(elements[column])));
    const value = valueColumn === undefined ? undefined : elements[valueColumn];
    const values = value && (await textsOf(value));
    const truths =
      value?.type === 'BOOLEAN' && Float64Array.from(values!, (text) => (text ? Number(text === 'true') : NaN));
    yield { size, texts, values: truths || values };
    rowStart += size;
  }
}
