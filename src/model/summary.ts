import { guaranteeText } from '../privacy/statement.js';
import type { ModelData } from './model.js';

export type FitSummary = Pick<ModelData, 'method' | 'modes' | 'shape' | 'kernels' | 'privacy' | 'history'> & {
  readonly iterations: number;
  readonly [metric: string]: unknown;
};

/** The object that `fit --json` prints. */
export function summarize({
  method,
  modes,
  shape,
  metrics,
  kernels,
  privacy,
  history,
}: Omit<ModelData, 'arrays'>): FitSummary {
  return {
    method,
    modes,
    shape,
    iterations: history.length,
    ...metrics,
    kernels,
    ...(privacy && { privacy }),
    history,
  };
}

const ACRONYMS = /\b(rmse|mae|mape|ndcg|auc|nmi|psnr)\b/g;

/** `testRmse` is "test RMSE". */
export const metricTitle = (name: string): string =>
  name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`).replace(ACRONYMS, (word) => word.toUpperCase());

/** Whole numbers in full, and others to four digits. */
export function formatNumber(value: number): string {
  if (Math.abs(value) >= 1000 && Math.abs(value) < 1e15) return Math.round(value).toLocaleString('en-US');
  return String(Number(value.toPrecision(4)));
}

/** The same facts for a person, as pairs of a name and a value. */
export function summaryRows(model: Omit<ModelData, 'arrays'>): [string, string][] {
  const { method, modes, shape, metrics, kernels, privacy, history } = model;
  const seconds = history.reduce((total, entry) => total + entry.seconds, 0);
  const lengths = shape?.map((length, mode) => `${formatNumber(length)} ${modes?.[mode] ?? ''}`.trim());
  return [
    ['method', method],
    ...(lengths ? [['shape', lengths.join(' × ')] as [string, string]] : []),
    ...Object.entries(metrics).map(([name, value]): [string, string] => [metricTitle(name), formatNumber(value)]),
    ...(privacy ? [['privacy', guaranteeText(privacy)] as [string, string]] : []),
    ['iterations', `${history.length} in ${formatNumber(seconds)} s`],
    ['kernels', kernels],
  ];
}
