// The sections that explain any model: its own, and those that need no knowledge of the method.
import { statementTables } from '../privacy/statement.js';
import type { Abilities, HistoryEntry, ModelData } from './model.js';
import type { CurvesSection, HeatMapSection, Section } from './sections.js';
import { metricTitle } from './summary.js';

const MAX_HEAT_MAPS = 12;

/** Figures that end alike, such as trainRmse and validationRmse, share a chart. */
function trainingCurves(history: readonly HistoryEntry[]): CurvesSection[] {
  if (history.length < 2) return [];
  const names = [...new Set(history.flatMap(Object.keys))].filter((name) => !['iteration', 'seconds'].includes(name));
  const quantityOf = (name: string): string => metricTitle(name).replace(/^(train|validation) /, '');
  return [...new Set(names.map(quantityOf))].map((quantity) => ({
    kind: 'curves',
    title: `Training: ${quantity}`,
    xLabel: 'iteration',
    series: names
      .filter((name) => quantityOf(name) === quantity)
      .map((name) => ({ name: metricTitle(name), values: history.map((entry) => entry[name] ?? NaN) })),
  }));
}

function heatMapsOfMatrices({ arrays }: ModelData): HeatMapSection[] {
  return Object.entries(arrays)
    .filter(([, { shape, values }]) => shape.length === 2 && values.length > 0)
    .slice(0, MAX_HEAT_MAPS)
    .map(([title, { shape, values, labels }]) => {
      return { kind: 'heat map', title, rows: shape[0], columns: shape[1], values, rowLabels: labels };
    });
}

export function explain(model: ModelData, abilities: Abilities): Section[] {
  const own = abilities.describe?.() ?? [];
  const drawsArrays = own.some(({ kind }) => kind === 'heat map' || kind === 'pictures');
  const promises = model.privacy ? statementTables(model.privacy) : [];
  return [...promises, ...trainingCurves(model.history), ...own, ...(drawsArrays ? [] : heatMapsOfMatrices(model))];
}
