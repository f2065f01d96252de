// Typed cells as labels, spelt as DuckDB spells them, so that a file of any format can query a model of another.
import { shortFloat32 } from '../values.js';

export const floatText = (value: number, isDouble: boolean): string =>
  Number.isNaN(value) ? '' : String(isDouble ? value : shortFloat32(value, 6));

/** A count since 1970 of seconds (unit 0), or of milli-, micro- or nanoseconds (1 to 3). A Date would round it. */
export function timestampText(count: bigint, unit: number): string {
  const digits = 3 * unit;
  const perSecond = 10n ** BigInt(digits);
  const fraction = ((count % perSecond) + perSecond) % perSecond;
  const date = new Date(1000 * Number((count - fraction) / perSecond));
  if (Number.isNaN(date.getTime())) return String(count);
  const decimals = fraction > 0n ? `.${String(fraction).padStart(digits, '0').replace(/0+$/, '')}` : '';
  return date.toISOString().slice(0, -5).replace('T', ' ') + decimals;
}

export const clockText = (count: bigint, unit: number): string => timestampText(count, unit).slice(11);

export const dateText = (milliseconds: bigint): string => timestampText(milliseconds, 1).split(' ')[0];

/** `whole` is the number without its decimal point. */
export function decimalText(whole: bigint, scale: number): string {
  if (scale <= 0) return String(whole * 10n ** BigInt(-scale));
  const digits = String(whole < 0n ? -whole : whole).padStart(scale + 1, '0');
  return `${whole < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

export function bytesText(bytes: Uint8Array): string {
  const text = Buffer.from(bytes).toString();
  return text.includes('\ufffd') ? Buffer.from(bytes).toString('hex') : text.trim();
}
