// Arrow cells as labels, spelt as DuckDB spells those of Parquet so that either format can query a model of the other.
import { DataType, DateUnit, Precision, type Data, type Vector } from 'apache-arrow';
import { DAY } from '../times.js';

function float32Text(value: number): string {
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(Number(value.toPrecision(9)));
}

/** The raw count of a time or timestamp, which the library's own getters would round. */
function timeText(count: bigint, unit: number): string {
  const digits = 3 * unit;
  const perSecond = 10n ** BigInt(digits);
  const fraction = ((count % perSecond) + perSecond) % perSecond;
  const date = new Date(1000 * Number((count - fraction) / perSecond));
  if (Number.isNaN(date.getTime())) return String(count);
  const decimals = fraction > 0n ? `.${String(fraction).padStart(digits, '0').replace(/0+$/, '')}` : '';
  return date.toISOString().slice(0, -5).replace('T', ' ') + decimals;
}

function decimalText(words: Uint32Array, scale: number): string {
  const whole = BigInt.asIntN(
    32 * words.length,
    words.reduceRight((sum, word) => (sum << 32n) + BigInt(word), 0n),
  );
  if (scale <= 0) return String(whole * 10n ** BigInt(-scale));
  const digits = String(whole < 0n ? -whole : whole).padStart(scale + 1, '0');
  return `${whole < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

function bytesText(bytes: Uint8Array): string {
  const text = Buffer.from(bytes).toString();
  return text.includes('\ufffd') ? Buffer.from(bytes).toString('hex') : text.trim();
}

function speller(vector: Vector, data: Data): (row: number) => string {
  const { type } = data;
  const raw = data.values as ArrayLike<number | bigint>;
  if (DataType.isNull(type)) return () => '';
  if (DataType.isTimestamp(type)) return (row) => timeText(BigInt(raw[row]), type.unit) + (type.timezone ? '+00' : '');
  if (DataType.isTime(type)) return (row) => timeText(BigInt(raw[row]), type.unit).slice(11);
  if (DataType.isDate(type)) {
    const millisecondsEach = BigInt(type.unit === DateUnit.DAY ? DAY : 1);
    return (row) => timeText(BigInt(raw[row]) * millisecondsEach, 1).split(' ')[0];
  }
  if (DataType.isDecimal(type)) return (row) => decimalText(vector.get(row) as Uint32Array, type.scale);
  if (DataType.isFloat(type)) {
    const spell = type.precision === Precision.DOUBLE ? String : float32Text;
    return (row) => (Number.isNaN(vector.get(row)) ? '' : spell(vector.get(row) as number));
  }
  return (row) => {
    const cell = vector.get(row) as string | number | bigint | boolean | Uint8Array;
    return cell instanceof Uint8Array ? bytesText(cell) : String(cell).trim();
  };
}

function outsideDictionary(): never {
  throw new RangeError('a key lies outside its dictionary');
}

const dictionaries = new WeakMap<Vector, string[]>();

/** Gives the text of a row of one record batch's column, '' for null. */
export function cellTexts(vector: Vector): (row: number) => string {
  const [data] = vector.data as readonly Data[];
  const { dictionary } = data;
  if (!dictionary) {
    const spell = speller(vector, data);
    return (row) => (vector.isValid(row) ? spell(row) : '');
  }
  const texts = dictionaries.get(dictionary) ?? allTexts(dictionary);
  dictionaries.set(dictionary, texts);
  return (row) =>
    vector.isValid(row) ? (texts[Number((data.values as ArrayLike<number | bigint>)[row])] ?? outsideDictionary()) : '';
}

function allTexts(vector: Vector): string[] {
  let start = 0;
  return vector.data.flatMap(({ length }) => {
    const textOf = cellTexts(vector.slice(start, (start += length)));
    return Array.from({ length }, (_, row) => textOf(row));
  });
}
