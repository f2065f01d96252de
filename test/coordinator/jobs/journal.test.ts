import { expect, test } from 'vitest';
import { Journal } from '../../../coordinator/jobs/journal.js';

test("a long job's journal fits one NATS message, and keeps both ends of the curve", () => {
  const journal = new Journal();
  for (let iteration = 1; iteration <= 50_000; iteration++) {
    journal.record({ iteration, seconds: 1 / 3, trainRmse: 1 / 7, validationRmse: 1 / 9 });
    if (iteration % 100 === 0) journal.log('warn', '語'.repeat(5000), 1000);
  }
  const { history, lines } = journal.take();
  expect(Buffer.byteLength(JSON.stringify({ history, lines }))).toBeLessThan(1e6);
  expect([history[0].iteration, history.at(-1).iteration]).toEqual([1, 50_000]);
  expect(new Set(lines.map(({ sequence }) => sequence)).size).toBe(200);
});
