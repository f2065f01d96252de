import { expect, test } from 'vitest';
import { z } from 'zod';
import { parseLocation, replaceFiles } from '../../../coordinator/storage/location.js';

test.each([
  '/etc/passwd',
  'data.csv',
  'file:data.csv',
  'http://127.0.0.1/a',
  's3://bucket',
  's3://bucket/../other/a',
  'file:/a\0b',
])('%j is not a location', (text) => expect(() => parseLocation(text)).toThrow(/is not (a location|of the form)/));

test('locations are taken literally', () => {
  expect(parseLocation('file:///data/a%20b.csv')).toEqual({ kind: 'file', path: '/data/a%20b.csv' });
  expect(parseLocation('s3://bucket/a b/c/')).toEqual({ kind: 's3', bucket: 'bucket', key: 'a b/c' });
});

test('every field marked as a file is found, wherever the mark sits', async () => {
  const file = z.string().meta({ file: true });
  const schema = z.object({
    outer: z.string().optional().meta({ file: true }),
    inner: file.optional().describe('described'),
    list: z.array(file).default([]),
    byMode: z.record(z.string(), z.string()).optional().meta({ file: true }),
    absent: file.optional(),
    plain: z.string(),
  });
  const given = { outer: 'a', inner: 'b', list: ['c', 'd'], byMode: { user: 'e' }, plain: 'f' };
  const replaced = await replaceFiles(schema, given, (name) => name.toUpperCase());
  expect(replaced).toEqual({ outer: 'A', inner: 'B', list: ['C', 'D'], byMode: { user: 'E' }, plain: 'f' });
});
