import { expect, test } from 'vitest';
import { recordsOf } from '../../../src/model/records.js';

test("a user's column named as one of ours is not overwritten", () => {
  const rows = { header: ['prediction', 'film', 'prediction'], columns: [['a'], ['b'], Float32Array.of(0.1)] };
  expect(recordsOf(rows)).toEqual([{ prediction_1: 'a', film: 'b', prediction: 0.1 }]);
});
