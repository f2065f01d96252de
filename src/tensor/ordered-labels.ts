// The rows of a mode whose neighbours are alike, such as time: in natural order, with a row for each step that is missing.
import { InputError } from '../errors.js';
import { MONTHS, parseTime, placeOfName, styleShownBy, WEEKDAYS, type DateStyle } from '../io/times.js';
import { DECIMAL, quoted } from '../io/values.js';
import type { Notify } from '../model/model.js';
import type { Labels } from './entries.js';
import { MAX_LABELS } from './label-coder.js';
import { sortByPosition } from './label-order.js';

/** Labels as points on a line. `spell` gives the label of a point that no row has. */
interface Scale {
  readonly positions: readonly number[];
  readonly spell?: (position: number) => string;
}

export interface OrderedMode {
  readonly name: string;
  /** For indices: the first, and the last that the shape allows. */
  readonly range: readonly [number, number];
  readonly dates?: DateStyle;
}

const greatestDivisor = (a: number, b: number): number => (b === 0 ? a : greatestDivisor(b, a % b));

/** The first of `spellings` that writes every label as the user did. */
function scaleOf(texts: readonly string[], positions: number[], spellings: ((position: number) => string)[]): Scale {
  const spell = spellings.find((write) =>
    texts.every((text, at) => Number.isSafeInteger(positions[at]) && write(positions[at]) === text),
  );
  return { positions, spell };
}

/** Writes dates as `example` is written, padded or not, with any time of day of its own. */
function dateSpellings(example: string, style: DateStyle): ((time: number) => string)[] {
  const [, first = '', mark = '', , rest = ''] = /^(\d{8}|\d+)(?:([-/.])\d+(\2\d+)?)?(.*)$/.exec(example) ?? [];
  return [2, 1].flatMap((width) => {
    const day = (time: number): string => {
      const [year, ...others] = new Date(time).toISOString().slice(0, 10).split('-');
      const [month, date] = others.map((field) => String(Number(field)).padStart(width, '0'));
      return (
        first.length > 2 ? [year, month, date] : style === 'mdy' ? [month, date, year] : [date, month, year]
      ).join(mark);
    };
    const clock = (time: number): string =>
      rest.replace(/\d\d:\d\d(:\d\d)?/, (old) => new Date(time).toISOString().slice(11, 11 + old.length));
    return [(time) => day(time) + clock(time), (time) => day(time) + rest, (time) => day(time).slice(0, 7)];
  });
}

function timeScale(texts: readonly string[], mode: OrderedMode): Scale | undefined {
  const shown = new Set(texts.map(styleShownBy));
  const style = mode.dates ?? (['dmy', 'mdy'] as const).find((order) => shown.has(order));
  if (!style && shown.has('order')) {
    throw new InputError(
      `The dates of mode ${mode.name} may have the day or the month first. Give --dates dmy or --dates mdy.`,
    );
  }
  const times = texts.map((text) => parseTime(text, style)?.at ?? NaN);
  if (times.some(Number.isNaN)) return undefined;
  const spellings = dateSpellings(texts[0], style);
  const dates = times.map((time) => new Date(time));
  const months = dates.map((date) => 12 * date.getUTCFullYear() + date.getUTCMonth());
  const startOf = (month: number): number => Date.UTC(Math.floor(month / 12), month % 12);
  // Months differ in length, so monthly data is counted in months.
  const intoMonth = times[0] - startOf(months[0]);
  if (times.some((time, at) => time - startOf(months[at]) !== intoMonth)) return scaleOf(texts, times, spellings);
  return scaleOf(
    texts,
    months,
    spellings.map((write) => (month) => write(startOf(month) + intoMonth)),
  );
}

/** Numbers, and labels that differ in one number only, such as "week 7". */
function numberScale(texts: readonly string[]): Scale | undefined {
  const [, before = '', after = ''] = DECIMAL.test(texts[0]) ? [] : (/^(\D*)\d+(\D*)$/.exec(texts[0]) ?? []);
  const numbers = texts.map((text) =>
    text.startsWith(before) && text.endsWith(after) ? text.slice(before.length, text.length - after.length) : '',
  );
  if (!numbers.every((number) => DECIMAL.test(number))) return undefined;
  const spellings = [0, numbers[0].length].map(
    (width) => (position: number) => before + String(position).padStart(width, '0') + after,
  );
  return scaleOf(texts, numbers.map(Number), spellings);
}

function naturalScale(texts: readonly string[], mode: OrderedMode): Scale {
  for (const names of [MONTHS, WEEKDAYS]) {
    const positions = texts.map((text) => placeOfName(names, text));
    if (!positions.includes(0)) return { positions };
  }
  const areCompactDates = texts.every((text) => /^(?:19|20)\d{6}$/.test(text));
  const scale = (areCompactDates ? timeScale(texts, mode) : undefined) ?? numberScale(texts) ?? timeScale(texts, mode);
  if (scale) return scale;
  throw new InputError(
    `Mode ${mode.name} has no natural order: its labels, such as ${quoted(texts[0])}, are not all numbers or all dates.`,
  );
}

/** The points from `first` to `last`, unless so few of them have a label that they cannot be a regular series. */
function steps(first: number, last: number, step: number, labelled: number): Float64Array | undefined {
  const length = (last - first) / step + 1;
  return length <= Math.min(MAX_LABELS, 1000 + 20 * labelled)
    ? Float64Array.from({ length }, (_, at) => first + at * step)
    : undefined;
}

/** `labels` come from `sortLabels`. The step is the largest that reaches every label, such as a day or a week. */
export function orderLabels(labels: Labels, mode: OrderedMode, notify: Notify): Labels {
  const tooSparse = (kept: Labels): Labels => {
    notify(`The labels of mode ${mode.name} are far from evenly spaced. They are put in order, but gaps get no rows.`);
    return kept;
  };
  if (labels instanceof Float64Array) {
    return (
      steps(...mode.range, 1, labels.length) ?? steps(labels[0], labels.at(-1)!, 1, labels.length) ?? tooSparse(labels)
    );
  }
  const { positions, spell } = naturalScale(labels, mode);
  if (!spell || labels.length === 1) return sortByPosition(labels, positions);
  const sorted = Float64Array.from(positions).sort();
  const step = sorted.reduce((divisor, position) => greatestDivisor(position - sorted[0], divisor), 0);
  const filled = steps(sorted[0], sorted.at(-1)!, step, labels.length);
  return filled ? Array.from(filled, spell) : tooSparse(sortByPosition(labels, positions));
}
