import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { coveringNames, onlyName } from '../../../src/privacy/covered.js';
import { temporaryFolder } from '../../support/files.js';

const folder = temporaryFolder();
mkdirSync(join(folder, 'clinic'));
symlinkSync(join(folder, 'clinic'), join(folder, 'link'));
const caps = new Map([
  ['clinic', { covers: [`file:${folder}/clinic`, 's3://lake/visits/'] }],
  ['shop', { covers: ['s3://lake/sales.csv'] }],
  ['plain', {}],
]);

test.each([
  ['FOLDER/clinic/2024.csv', ['clinic']],
  ['file://FOLDER/other/../link/2024.csv', ['clinic']],
  ['file:FOLDER', ['clinic']],
  ['file:FOLDER/clinic-public.csv', []],
  ['s3://lake/visits', ['clinic']],
  ['s3://lake/visits/part-0.csv', ['clinic']],
  ['s3://lake/sales.csv', ['shop']],
  ['s3://lake/sales.csv.old', []],
])('%s falls under %j', (place, names) => expect(coveringNames(caps, place.replace('FOLDER', folder))).toEqual(names));

test('an input under two budgets is refused', () => {
  expect(onlyName(['shop', 'shop'])).toBe('shop');
  expect(() => onlyName(['clinic', 'shop'])).toThrow(/clinic and shop/);
});
