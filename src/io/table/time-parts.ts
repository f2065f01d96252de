/** Each takes a Date whose UTC fields show the local time. Weekdays run from 1, Monday, to 7. */
export const TIME_PARTS = {
  year: (time: Date): string => String(time.getUTCFullYear()),
  month: (time: Date): string => String(time.getUTCMonth() + 1),
  day: (time: Date): string => String(time.getUTCDate()),
  weekday: (time: Date): string => String(time.getUTCDay() || 7),
  hour: (time: Date): string => String(time.getUTCHours()),
  date: (time: Date): string => time.toISOString().slice(0, 10),
};

export type TimePart = keyof typeof TIME_PARTS;

/** Splits a mode's name such as "timestamp:hour". Any other name is all column. */
export function splitTimePart(mode: string): { column: string; part?: TimePart } {
  const colon = mode.lastIndexOf(':');
  const part = mode.slice(colon + 1).toLowerCase();
  return colon > 0 && Object.hasOwn(TIME_PARTS, part)
    ? { column: mode.slice(0, colon), part: part as TimePart }
    : { column: mode };
}
