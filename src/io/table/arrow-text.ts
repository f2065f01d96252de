// Arrow cells as labels.
import { DataType, DateUnit, Precision, type Data, type Vector } from 'apache-arrow';
import { DAY } from '../times.js';
import { bytesText, clockText, dateText, decimalText, floatText, timestampText } from './cell-text.js';

const signedOf = (words: Uint32Array): bigint =>
  BigInt.asIntN(
    32 * words.length,
    words.reduceRight((sum, word) => (sum << 32n) + BigInt(word), 0n),
  );

function speller(vector: Vector, data: Data): (row: number) => string {
  const { type } = data;
  const raw = data.values as ArrayLike<number | bigint>;
  if (DataType.isNull(type)) return () => '';
  if (DataType.isTimestamp(type))
    return (row) => timestampText(BigInt(raw[row]), type.unit) + (type.timezone ? '+00' : '');
  if (DataType.isTime(type)) return (row) => clockText(BigInt(raw[row]), type.unit);
  if (DataType.isDate(type)) {
    const millisecondsEach = BigInt(type.unit === DateUnit.DAY ? DAY : 1);
    return (row) => dateText(BigInt(raw[row]) * millisecondsEach);
  }
  if (DataType.isDecimal(type)) return (row) => decimalText(signedOf(vector.get(row) as Uint32Array), type.scale);
  if (DataType.isFloat(type)) return (row) => floatText(vector.get(row) as number, type.precision === Precision.DOUBLE);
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
