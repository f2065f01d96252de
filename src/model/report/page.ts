// One self-contained page about a model. It has no script and loads nothing.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { ModelData } from '../model.js';
import type { ConfusionSection, Section, TableSection } from '../sections.js';
import { formatNumber, summaryRows } from '../summary.js';
import { drawCurves, drawScatter } from './charts.js';
import { drawHeatMap, drawPictures } from './images.js';
import { Markup, markup } from './markup.js';

const MAX_CLASSES_IN_TABLE = 24;

function drawTable({ header, rows }: Pick<TableSection, 'header' | 'rows'>): Markup {
  const numeric = header.map((_, column) => typeof rows[0]?.[column] === 'number');
  const head = header.map((name, column) => markup`<th class="${numeric[column] && 'number'}">${name}</th>`);
  const cell = (value: string | number): Markup =>
    typeof value === 'number' ? markup`<td class="number">${formatNumber(value)}</td>` : markup`<td>${value}</td>`;
  return markup`<table><thead><tr>${head}</tr></thead><tbody>${rows.map((row) => markup`<tr>${row.map(cell)}</tr>`)}</tbody></table>`;
}

function drawConfusion({ title, classes, counts }: ConfusionSection): Markup {
  const size = classes.length;
  if (size > MAX_CLASSES_IN_TABLE) {
    return drawHeatMap({ kind: 'heat map', title, rows: size, columns: size, values: counts, rowLabels: classes });
  }
  const rows = classes.map((name, actual) => {
    const row = classes.map((_, predicted) => counts[actual * size + predicted]);
    const total = row.reduce((sum, count) => sum + count, 0) || 1;
    const shade = (count: number): string => ((0.55 * count) / total).toFixed(2);
    const cells = row.map(
      (count) => markup`<td class="number" style="background:rgba(37,99,235,${shade(count)})">${count}</td>`,
    );
    return markup`<tr><th>${name}</th>${cells}</tr>`;
  });
  return markup`<table><tr><th>true \\ predicted</th>${classes.map((name) => markup`<th class="number">${name}</th>`)}</tr>${rows}</table>`;
}

function draw(section: Section): Markup {
  switch (section.kind) {
    case 'table':
      return drawTable(section);
    case 'curves':
      return drawCurves(section);
    case 'scatter':
      return drawScatter(section);
    case 'heat map':
      return drawHeatMap(section);
    case 'pictures':
      return drawPictures(section);
    case 'confusion matrix':
      return drawConfusion(section);
  }
}

function card(section: Section): Markup {
  const wide = section.kind === 'pictures' || (section.kind === 'table' && section.header.length > 3);
  return markup`<section class="${wide && 'wide'}"><h2>${section.title}</h2>
    ${section.note && markup`<p class="note">${section.note}</p>`}${draw(section)}</section>`;
}

export function renderReport(model: ModelData, sections: readonly Section[]): string {
  const file = model.source && basename(model.source.name ?? model.source.path);
  const title = file ? `${model.method} on ${file}` : model.method;
  const facts = summaryRows(model).map(([name, value]) => markup`<div><dt>${name}</dt><dd>${value}</dd></div>`);
  const rows = Object.entries(model.options).map(([name, value]) => [name, JSON.stringify(value) ?? '']);
  const options: Section = { kind: 'table', title: 'Options', header: ['option', 'value'], rows };
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>${title} · Lacuna</title><style>${new Markup(readFileSync(new URL('report.css', import.meta.url), 'utf8'))}</style></head>
<body><header><p>Lacuna model</p><h1>${title}</h1><dl>${facts}</dl></header>
<main>${[...sections, options].map(card)}</main></body></html>
`.text;
}
