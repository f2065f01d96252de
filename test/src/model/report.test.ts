import { inflateSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { explain } from '../../../src/model/explain.js';
import { heatMapImage } from '../../../src/model/report/images.js';
import { renderReport } from '../../../src/model/report/page.js';
import { modelOf, planted } from './planted.js';

const model = modelOf(planted([3, 4], 2));
const MARKUP = `"'><script>alert(1)</script>`;

test("a report draws every kind of section, loads nothing, and keeps users' text as text", () => {
  const titled = { title: MARKUP, note: MARKUP };
  const page = renderReport(
    { ...model, modes: [MARKUP, 'b'], options: { [MARKUP]: MARKUP }, source: { path: '<script>' } },
    [
      { ...titled, kind: 'table', header: [MARKUP], rows: [[MARKUP], [1.5]] },
      {
        ...titled,
        kind: 'curves',
        xLabel: MARKUP,
        x: [MARKUP, 'b', 'c'],
        series: [{ name: MARKUP, values: [2, NaN, 2] }],
      },
      { ...titled, kind: 'scatter', x: [0], y: [0], groups: [MARKUP] },
      { ...titled, kind: 'heat map', rows: 1, columns: 2, values: [0, 0], rowLabels: [MARKUP] },
      { ...titled, kind: 'pictures', height: 1, width: 2, pictures: [{ caption: MARKUP, values: [1, 1] }] },
      { ...titled, kind: 'confusion matrix', classes: [MARKUP, 'b'], counts: [0, 0, 1, 2] },
    ],
  );
  expect(page.match(/<section/g)).toHaveLength(7);
  expect(page).not.toMatch(/<script|"'>|(src|href)="(?!data:)|url\(/);
  expect(page.replace(/base64,[^"]*/g, '')).not.toMatch(/NaN|undefined|Infinity/);
});

test('a curve of one point is a dot, since a line would not show', () => {
  const series = [[5], [1, 2]].map((values) => ({ name: 'loss', values }));
  const page = renderReport(model, [{ kind: 'curves', title: '', xLabel: '', series }]);
  expect(page.match(/<circle cx="76.0" cy="10.0"|<polyline [^>]*"76.0,208.0 490.0,158.5"/g)).toHaveLength(2);
});

test('a heat map is blue above zero, orange below, and pale at zero', () => {
  const { image } = heatMapImage({ title: '', rows: 2, columns: 2, values: [4, -4, 0, 4] });
  const png = Buffer.from(image.split(',')[1], 'base64');
  const [blue, orange, pale] = [
    [29, 78, 216],
    [194, 65, 12],
    [250, 250, 249],
  ];
  expect([...inflateSync(png.subarray(png.indexOf('IDAT') + 4))]).toEqual([0, ...blue, ...orange, 0, ...pale, ...blue]);
});

test('a model that does not describe itself still gets curves and heat maps', () => {
  expect(explain(model, {}).map(({ kind, title }) => `${kind}: ${title}`)).toEqual([
    'curves: Training: RMSE',
    'heat map: factor-0',
    'heat map: factor-1',
  ]);
});
