// Curves and scatter plots as inline SVG.
import type { CurvesSection, ScatterSection } from '../sections.js';
import { formatNumber } from '../summary.js';
import { extent, markup, shorten, spread, type Markup } from './markup.js';

const COLOURS = [
  '#2563eb',
  '#ea580c',
  '#059669',
  '#c026d3',
  '#ca8a04',
  '#0891b2',
  '#dc2626',
  '#7c3aed',
  '#65a30d',
  '#64748b',
];
const FRAME = { width: 520, height: 250, left: 76, right: 490, top: 10, bottom: 208 };
const MAX_POINTS = 2000;
const MAX_LEGEND = 24;

const colourOf = (position: number): string => COLOURS[position % COLOURS.length];

interface Axis {
  readonly place: (value: number) => string;
  readonly ticks: readonly (readonly [number, string])[];
}

function axis([least, greatest]: readonly [number, number], from: number, to: number, leastStep = 0): Axis {
  const margin = greatest - least > 1e-9 * Math.abs(least) ? 0 : Math.abs(least) / 10 || 1;
  const [low, high] = [least - margin, greatest + margin];
  const unit = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = Math.max(leastStep, unit * ([1, 2, 5].find((multiple) => (high - low) / (multiple * unit) <= 6) ?? 10));
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, tick) => (first + tick) * step);
  return {
    place: (value) => (from + ((value - low) / (high - low)) * (to - from)).toFixed(1),
    ticks: values.map((value) => [value, formatNumber(value)]),
  };
}

function chart(title: string, x: Axis, y: Axis, xLabel: string, marks: Markup[], names: readonly string[]): Markup {
  const { width, height, left, right, bottom } = FRAME;
  const rules = y.ticks.map(
    ([value, text]) => markup`<path class="rule" d="M${left} ${y.place(value)}H${right}"/>
      <text x="${left - 8}" y="${y.place(value)}" dy="4" text-anchor="end">${text}</text>`,
  );
  const ticks = x.ticks.map(
    ([value, text]) => markup`<text x="${x.place(value)}" y="${bottom + 18}" text-anchor="middle">${text}</text>`,
  );
  const keys = names
    .slice(0, MAX_LEGEND)
    .map((name, position) => markup`<li><i style="background:${colourOf(position)}"></i>${name}</li>`);
  return markup`<svg viewBox="0 0 ${width} ${height}" role="img" aria-label="${title}">${rules}${ticks}${marks}
    <text x="${(left + right) / 2}" y="${height - 4}" text-anchor="middle">${xLabel}</text></svg>
    <ul class="legend">${keys}</ul>`;
}

export function drawCurves({ title, xLabel, x, series }: CurvesSection): Markup {
  const length = Math.max(0, ...series.map(({ values }) => values.length));
  const names = typeof x?.[0] === 'string' ? (x as readonly string[]) : undefined;
  const positions = Array.from({ length }, (_, point) => (x && !names ? (x[point] as number) : point + 1));
  const numeric = axis(extent(positions), FRAME.left, FRAME.right, positions.every(Number.isInteger) ? 1 : 0);
  const across: Axis = names
    ? { ...numeric, ticks: spread(length, 5).map((point) => [point + 1, shorten(names[point], 12)]) }
    : numeric;
  const up = axis(extent(...series.map(({ values }) => values)), FRAME.bottom, FRAME.top);
  const lines = series.map(({ values }, position) => {
    const points = spread(values.length, MAX_POINTS)
      .filter((point) => Number.isFinite(values[point]))
      .map((point) => [across.place(positions[point]), up.place(values[point])]);
    if (points.length === 1)
      return markup`<circle cx="${points[0][0]}" cy="${points[0][1]}" r="3" fill="${colourOf(position)}"/>`;
    return markup`<polyline stroke="${colourOf(position)}" points="${points.join(' ')}"/>`;
  });
  return chart(
    title,
    across,
    up,
    xLabel,
    lines,
    series.map(({ name }) => name),
  );
}

export function drawScatter({ title, x, y, groups }: ScatterSection): Markup {
  const [across, up] = [axis(extent(x), FRAME.left, FRAME.right), axis(extent(y), FRAME.bottom, FRAME.top)];
  const names = [...new Set(groups)].sort(new Intl.Collator('en', { numeric: true }).compare);
  const dots = spread(x.length, MAX_POINTS).map((point) => {
    const colour = colourOf(groups ? names.indexOf(groups[point]) : 0);
    return markup`<circle cx="${across.place(x[point])}" cy="${up.place(y[point])}" r="2.2" fill="${colour}"/>`;
  });
  return chart(title, across, up, '', dots, names);
}
