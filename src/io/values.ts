/** Values are stored as float32. */
export const LARGEST_VALUE = 3.4028234663852886e38;

/** Plain or scientific notation. Number() alone would also take hexadecimal and the empty string. */
export const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/;

const MISSING = /^(?:|n\.?\/?a\.?|#n\/a|#na|<na>|[+-]?nan|null|\(null\)|none|nil|missing|\\n|[-–—.?]|--)$/i;
const INFINITE = /^[+-]?(?:inf|infinity|∞)$/i;

export const isMissing = (text: string): boolean => MISSING.test(text);

/** A user's text within a message: short, and on one line. */
export const quoted = (text: string): string => JSON.stringify(text.length > 40 ? `${text.slice(0, 40)}…` : text);

/** Why a number cannot be a value, if it cannot. */
export function numberFault(value: number, text = String(value)): string | undefined {
  if (!(Math.abs(value) > LARGEST_VALUE)) return undefined;
  return INFINITE.test(text)
    ? `the value ${quoted(text)} is infinite. Correct it, or write NA for a missing entry.`
    : `the value ${quoted(text)} is beyond ±3.4e38, the range of 32-bit floats. Rescale the values.`;
}

/** The value, NaN where it is missing, or else the reason why the text is no value. */
export function parseValue(text: string): number | string {
  if (DECIMAL.test(text)) {
    const value = Number(text);
    return numberFault(value, text) ?? value;
  }
  if (isMissing(text)) return NaN;
  if (INFINITE.test(text)) return numberFault(Infinity, text)!;
  return `the value ${quoted(text)} is not a number. Correct it, or write NA for a missing entry.`;
}

/** A short decimal that reads back as the same float32. Starting at 7 digits is quickest, and at 6 finds the shortest. */
export function shortFloat32(value: number, fewestDigits = 7): number {
  for (let digits = fewestDigits; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return Number(value.toPrecision(9));
}
