import { InputError } from '../../errors.js';
import type { Notify } from '../../model/model.js';
import type { DataSource } from '../source.js';
import { parseTime, styleShownBy, zoneClock, type DateStyle } from '../times.js';
import { isMissing, quoted } from '../values.js';
import type { Reject, Table } from './table.js';
import { TIME_PARTS, type TimePart } from './time-parts.js';

const DOUBTS = {
  order: 'may have the day or the month first, and no row settles it. Give --dates dmy or --dates mdy.',
  number: 'is small for a Unix time. Give --dates unix or --dates excel, or use the column as a mode as it is.',
};

/** Reads a column until some time in it shows how all are spelt. */
export async function findDateStyle(table: Table, column: number): Promise<DateStyle> {
  let doubt: { row: number; text: string; kind: keyof typeof DOUBTS } | undefined;
  let row = -1;
  for await (const { texts } of table.read([column])) {
    for (const text of texts[0]) {
      row++;
      if (isMissing(text)) continue;
      const shown = styleShownBy(text);
      if (shown === 'order' || shown === 'number') doubt ??= { row, text, kind: shown };
      else if (shown !== 'plain') return shown;
      else if (doubt?.kind !== 'order') return undefined;
    }
  }
  if (!doubt) return undefined;
  throw new InputError(`${await table.place(doubt.row)}: the time ${quoted(doubt.text)} ${DOUBTS[doubt.kind]}`);
}

/** Turns a column of times into the labels of one of their parts. */
export class TimeColumn {
  private readonly clock: (instant: number) => number;
  private readonly date = new Date(0);
  private lastText = '';
  private lastLabel = '';

  constructor(
    private readonly part: TimePart,
    private readonly style: DateStyle,
    private readonly source: DataSource,
    private readonly notify: Notify,
  ) {
    this.clock = zoneClock(source.timeZone);
  }

  labels(texts: readonly string[], reject: Reject): string[] {
    return texts.map((text, row) => {
      if (text === this.lastText) return this.lastLabel;
      const time = parseTime(text, this.style);
      if (!time) {
        if (!isMissing(text) && text !== 'NaT') reject(row, this.fault(text));
        return '';
      }
      if (time.isInstant && !this.source.timeZone)
        this.notify('Time modes are in UTC. --time-zone names another zone.');
      this.date.setTime(time.isInstant ? this.clock(time.at) : time.at);
      this.lastText = text;
      return (this.lastLabel = TIME_PARTS[this.part](this.date));
    });
  }

  private fault(text: string): string {
    const order = { dmy: ' with the day first', mdy: ' with the month first' }[this.style as string] ?? '';
    return `${quoted(text)} is not a date${order} or a Unix time. Write it like 2024-01-31 18:30, or see --dates.`;
  }
}
