import { InputError } from '../errors.js';
import type { Reading } from './source.js';
import { DECIMAL } from './values.js';

export const DAY = 86_400_000;
const MINUTE = 60_000;
const EXCEL_EPOCH = Date.UTC(1899, 11, 30);
/** The years 1000 to 9999. */
const [EARLIEST, LATEST] = [Date.UTC(1000, 0), Date.UTC(10000, 0) - DAY];

export type DateStyle = Reading['dates'];

export interface Time {
  /** Milliseconds since 1970. */
  readonly at: number;
  /** A Unix time or a time with an offset, which has to be put in a zone. Otherwise `at` is a clock reading. */
  readonly isInstant: boolean;
}

export const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
export const WEEKDAYS = 'monday tuesday wednesday thursday friday saturday sunday'.split(' ');

/** The one-based place of a name or of its first three letters or more, or else 0. */
export const placeOfName = (names: readonly string[], text: string): number =>
  text.length < 3 ? 0 : names.findIndex((name) => name.startsWith(text.toLowerCase())) + 1;

const CLOCK =
  /(?:T|,? +(?:at )?)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)? ?(z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?$/i;
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)(?:\2(\d\d?))?$/;
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)\b/;
const DAY_THEN_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[ -]?([a-z]+)\.?,?[ -]?(\d{4}|\d\d)$/i;
const NAME_THEN_DAY = /^([a-z]+)\.? (?:(\d\d?)(?:st|nd|rd|th)?,? )?(\d{4})$/i;
const COMPACT = /^((?:19|20)\d\d)(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d)(Z?))?$/;

function dayOf(year: string, month: number | string, day: number | string = 1): number {
  const fullYear = Number(year) + (year.length > 2 ? 0 : Number(year) < 69 ? 2000 : 1900);
  const date = new Date(Date.UTC(fullYear, Number(month) - 1, Number(day)));
  return date.getUTCMonth() + 1 === Number(month) && fullYear >= 1000 ? date.getTime() : NaN;
}

function parseDay(text: string, style: DateStyle): number {
  let match;
  if ((match = YEAR_FIRST.exec(text))) return dayOf(match[1], match[3], match[4]);
  if ((match = YEAR_LAST.exec(text)) && match[0] === text) {
    const [, first, , second, year] = match;
    const order = style ?? styleShownBy(text);
    if (order === 'mdy') return dayOf(year, first, second);
    return order === 'dmy' || first === second ? dayOf(year, second, first) : NaN;
  }
  const named = text.replace(/^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i, '');
  if ((match = DAY_THEN_NAME.exec(named))) return dayOf(match[3], placeOfName(MONTHS, match[2]), match[1]);
  if ((match = NAME_THEN_DAY.exec(named))) return dayOf(match[3], placeOfName(MONTHS, match[1]), match[2]);
  return NaN;
}

function parseWritten(text: string, style: DateStyle): Time {
  const clock = CLOCK.exec(text);
  if (!clock) return { at: parseDay(text, style), isInstant: false };
  const [, hours, minutes, seconds = '0', half, utc, sign, offsetHours = 0, offsetMinutes = 0] = clock;
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === 'pm' ? 12 : 0) : Number(hours);
  const minute = 60 * hour + Number(minutes);
  const second = Number(seconds.replace(',', '.'));
  const isValid = minute <= 24 * 60 && Number(minutes) < 60 && second < 61 && !(half && Number(hours) > 12);
  const offset = (sign === '-' ? -1 : 1) * (60 * Number(offsetHours) + Number(offsetMinutes));
  const day = isValid ? parseDay(text.slice(0, clock.index), style) : NaN;
  return { at: day + (minute - offset) * MINUTE + 1000 * second, isInstant: Boolean(utc ?? sign) };
}

function parseCount(count: number, style: DateStyle): Time {
  if (style === 'excel') return { at: EXCEL_EPOCH + 1000 * Math.round((count * DAY) / 1000), isInstant: false };
  // Seconds reach 10^11 in the year 5138, so a larger count is in milli-, micro- or nanoseconds.
  const thousands = [1e11, 1e14, 1e17].filter((limit) => Math.abs(count) >= limit).length;
  return { at: Math.floor((count * 1000) / 1000 ** thousands), isInstant: true };
}

function parseAny(text: string, style: DateStyle): Time {
  const compact = style === 'unix' ? null : COMPACT.exec(text);
  if (compact) {
    const [, year, month, day, hours = '00', minutes = '00', seconds = '00', utc = ''] = compact;
    return parseWritten(`${year}-${month}-${day} ${hours}:${minutes}:${seconds}${utc}`, style);
  }
  return DECIMAL.test(text) ? parseCount(Number(text), style) : parseWritten(text, style);
}

export function parseTime(text: string, style?: DateStyle): Time | undefined {
  const time = text.length <= 64 ? parseAny(text, style) : undefined;
  return time && time.at >= EARLIEST && time.at < LATEST ? time : undefined;
}

/**
 * What one time says of its column's style: a style, 'plain' if it needs none, or the doubt that it leaves. A small
 * number may be a Unix time, a spreadsheet's count of days, or a year.
 */
export function styleShownBy(text: string): DateStyle | 'plain' | 'order' | 'number' {
  if (DECIMAL.test(text)) return Math.abs(Number(text)) < 100_000 ? 'number' : 'plain';
  const match = YEAR_LAST.exec(text);
  if (!match) return 'plain';
  if (Number(match[1]) > 12 || match[2] === '.') return 'dmy';
  return Number(match[3]) > 12 ? 'mdy' : 'order';
}

function offsetFormat(timeZone: string): Intl.DateTimeFormat {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    throw new InputError(
      `--time-zone ${timeZone} is not known. Give a name such as UTC, Europe/Paris or America/New_York.`,
    );
  }
}

/** Gives what the clocks of a zone showed at an instant. */
export function zoneClock(timeZone = 'UTC'): (instant: number) => number {
  if (timeZone === 'UTC') return (instant) => instant;
  const format = offsetFormat(timeZone);
  const offsetAt = (instant: number): number => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+−-])(\d+):(\d+)(?::(\d+))?/.exec(format.format(instant)) ?? [];
    return (sign === '+' ? 1 : -1) * ((60 * Number(hours) + Number(minutes)) * MINUTE + 1000 * Number(seconds));
  };
  // Asking is slow, and on most days the offset does not change. NaN marks the others.
  const dailyOffsets = new Map<number, number>();
  return (instant) => {
    const day = Math.floor(instant / DAY) * DAY;
    let offset = dailyOffsets.get(day);
    if (offset === undefined)
      dailyOffsets.set(day, (offset = offsetAt(day) === offsetAt(day + DAY) ? offsetAt(day) : NaN));
    return instant + (Number.isNaN(offset) ? offsetAt(instant) : offset);
  };
}
