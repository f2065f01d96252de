import { expect, test } from 'vitest';
import { Journal } from '../../../coordinator/jobs/journal.js';

test("a long job's journal fits one NATS message, and keeps both ends of the curve", () => {
  const journal = new Journal();
  for (let iteration = 1; iteration <= 50_000; iteration++) {
    journal.record({ iteration, seconds: 1 / 3, trainRmse: 1 / 7, validationRmse: 1 / 9 });
    if (iteration % 100 === 0) journal.log('warn', 'word '.repeat(1000), 1000);
  }
  const { history, lines } = journal.take();
  expect(Buffer.byteLength(JSON.stringify({ history, lines }))).toBeLessThan(1e6);
  expect([history[0].iteration, history.at(-1).iteration]).toEqual([1, 50_000]);
  expect(new Set(lines.map(({ sequence }) => sequence)).size).toBe(200);
});

test('a log of text that JSON inflates is cut to fit too, from the oldest line on', () => {
  const journal = new Journal();
  for (let line = 0; line < 200; line++) journal.log('warn', '\x01'.repeat(5000), line);
  const { lines } = journal.take();
  expect(Buffer.byteLength(JSON.stringify(lines))).toBeLessThan(700_000);
  expect(lines.at(-1)).toEqual(journal.lines.at(-1));
});
