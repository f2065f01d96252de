import { InputError } from '../errors.js';
import { fieldsOf } from './line-cursor.js';
import { nameOf, type DataSource } from './source.js';
import { TOOLBOX_TYPES } from './tensor-toolbox.js';
import { readBytes, readText } from './text-file.js';
import { DECIMAL } from './values.js';

const SIGNATURES = {
  parquet: 'PAR1',
  'arrow-file': 'ARROW1\0',
  'arrow-stream': '\xff\xff\xff\xff',
  npy: '\x93NUMPY',
  npz: 'PK\x03\x04',
};

export type BinaryFormat = keyof typeof SIGNATURES;
export type Format = BinaryFormat | 'csv' | 'json-lines' | 'frostt' | 'tensor-toolbox' | 'matrix-market';

export const isBinary = (format: Format): format is BinaryFormat => format in SIGNATURES;

const SPREADSHEET = 'a spreadsheet. Save the sheet as CSV.';
const packedWith = (program: string): string => `packed with ${program}. Unpack it, or pack it with gzip.`;

const FOREIGN: readonly (readonly [start: string, what: string])[] = [
  ['\xd0\xcf\x11\xe0', SPREADSHEET],
  ['BZh91AY', packedWith('bzip2')],
  ['\xfd7zXZ', packedWith('xz')],
  ['\x28\xb5\x2f\xfd', packedWith('zstd')],
  ['\x89HDF', 'HDF5. Save the array as .npy.'],
  ['MATLAB ', "a MAT-file. Write it with Tensor Toolbox's export_data."],
  ['SQLite format', 'a database. Export the table as CSV.'],
  ['FEA1', 'Feather 1. Save it as Feather 2 or Parquet.'],
  ['\xff\xfe\0\0', 'UTF-32. Save it as UTF-8.'],
  ['\0\0\xfe\xff', 'UTF-32. Save it as UTF-8.'],
  ['version https://git-lfs', 'a Git LFS pointer. Run "git lfs pull" to get the data.'],
];

async function firstOf(chunks: AsyncIterable<Buffer>): Promise<string> {
  for await (const chunk of chunks) return chunk.toString('latin1', 0, 1 << 16);
  return '';
}

function binaryFormat(start: string, name: string): BinaryFormat | undefined {
  const foreign = FOREIGN.find(([signature]) => start.startsWith(signature))?.[1];
  if (foreign) throw new InputError(`${name} is ${foreign}`);
  const format = (Object.keys(SIGNATURES) as BinaryFormat[]).find((key) => start.startsWith(SIGNATURES[key]));
  if (format === 'npz' && !/\.npz$/i.test(name) && !start.slice(0, 300).includes('.npy')) {
    throw new InputError(`${name} is ${/\.(?:xls.|ods)$/i.test(name) ? SPREADSHEET : packedWith('zip')}`);
  }
  return format;
}

const endingOf = (source: DataSource): string => /\.(\w+)(?:\.gz)?$/.exec(nameOf(source).toLowerCase())?.[1] ?? '';

function textFormat(start: string, source: DataSource): Format {
  const ending = endingOf(source);
  if (/^%%?MatrixMarket/i.test(start) || ending === 'mtx') return 'matrix-market';
  const first = start.split('\n').find((line) => fieldsOf(line).length > 0) ?? '';
  const fields = fieldsOf(first);
  if (fields.length === 1 && TOOLBOX_TYPES.includes(fields[0])) return 'tensor-toolbox';
  if (source.delimiter) return 'csv';
  if (ending === 'tns') return 'frostt';
  if (ending === 'jsonl' || ending === 'ndjson' || /^\s*(?:\{\s*(?:"|$)|\[\s*(?:$|[{"\d].*[\]}],?\s*$))/.test(first))
    return 'json-lines';
  const isNumbers = fields.length > 1 && !first.includes('\t') && fields.every((field) => DECIMAL.test(field));
  return isNumbers && ending !== 'csv' ? 'frostt' : 'csv';
}

/** A file's format, by its content where that tells and otherwise by its name. */
export async function detectFormat(source: DataSource): Promise<Format> {
  const name = nameOf(source);
  const binary = binaryFormat(await firstOf(readBytes(source)), name);
  if (binary) return binary;
  const start = await firstOf(readText(source, () => {}));
  if (start !== '' && /\.(?:parquet|arrow|feather|np[yz])$/i.test(name)) {
    throw new InputError(`${name} does not begin as a file of its kind does. It is damaged, or has the wrong ending.`);
  }
  if (start.slice(0, 256).includes('\0')) {
    throw new InputError(
      `${name} has zero bytes, so it is not text, nor is it Parquet, Arrow, .npy or .npz. Save it as CSV.`,
    );
  }
  return textFormat(start, source);
}

const NAMED_FORMATS = new Map<string, Format>([
  ['tns', 'frostt'],
  ['mtx', 'matrix-market'],
  ['jsonl', 'json-lines'],
  ['ndjson', 'json-lines'],
]);

/** The format for a reader that lets no record have a say in it. */
export async function declaredFormat(source: DataSource): Promise<Format> {
  const named = NAMED_FORMATS.get(endingOf(source));
  if (named) return named;
  const isTable = !source.shape || source.delimiter || ['csv', 'tsv'].includes(endingOf(source));
  return binaryFormat(await firstOf(readBytes(source)), nameOf(source)) ?? (isTable ? 'csv' : 'frostt');
}
