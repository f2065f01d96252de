// What the subspace methods show of themselves.
import { khatriRao, selectColumns, sliceColumns, transpose, type Matrix } from '../../linalg/index.js';
import type { Section } from '../../model/sections.js';
import { batch, learntTensor, pictureSections, sampleOf, sizeOf, type Batch } from '../../samples/index.js';
import type { Fitted } from './model-step.js';

/** Of pictures, and of the rows of a table of features. */
export const SHOWN = 24;
const MOST_CURVES = 6;

/** Tensors of any order: vectors as curves, and volumes by their middle slice. */
export function tensorSections(
  title: string,
  tensors: Batch,
  caption = (at: number): string => `${at + 1}`,
): Section[] {
  const { count, shape } = tensors;
  if (shape.length === 1) {
    const series = Array.from({ length: Math.min(count, MOST_CURVES) }, (_, at) => ({
      name: caption(at),
      values: sampleOf(tensors, at).values,
    }));
    return [{ kind: 'curves', title, xLabel: 'cell', series }];
  }
  const pictures = pictureSections(title, tensors, caption);
  if (pictures.length > 0) return pictures;
  const depth = sizeOf(shape.slice(2));
  const middle = shape.slice(2).reduce((offset, length) => offset * length + (length >> 1), 0);
  const slices = batch(
    count,
    shape.slice(0, 2),
    tensors.values.filter((_, at) => at % depth === middle),
  );
  return pictureSections(`${title}, middle slice`, slices, caption);
}

/** Picture p is the outer product of every factor's column p. */
export function rankOneSections(
  title: string,
  factors: readonly Matrix[],
  caption?: (at: number) => string,
): Section[] {
  const count = Math.min(SHOWN, factors[0].columns);
  const [first, ...others] = factors.map((factor) => sliceColumns(factor, 0, count));
  const shape = factors.map(({ rows }) => rows);
  return tensorSections(title, batch(count, shape, transpose(khatriRao(first, ...others)).values), caption);
}

/** The basis of each of these cells of a core. */
export function cellSections(title: string, factors: readonly Matrix[], cells: readonly number[][]): Section[] {
  const bases = factors.map((factor, mode) =>
    selectColumns(
      factor,
      cells.map((index) => index[mode]),
    ),
  );
  return rankOneSections(title, bases, (at) => cells[at].map((index) => index + 1).join(', '));
}

export const arraySections = (title: string, model: Fitted, name: string): Section[] =>
  tensorSections(title, { ...learntTensor(model, name), count: 1 }, () => name);

/** A row for each of the first features, with a column for each of the model's lists named. */
export function featureTable(
  { arrays }: Fitted,
  columns: Readonly<Record<string, string>>,
  title = 'Features',
): Section {
  const lists = Object.values(columns).map((name) => arrays[name].values);
  const count = lists[0].length;
  return {
    kind: 'table',
    title,
    ...(count > SHOWN && { note: `The first ${SHOWN} of ${count}.` }),
    header: ['feature', ...Object.keys(columns)],
    rows: Array.from({ length: Math.min(count, SHOWN) }, (_, at) => [at + 1, ...lists.map((list) => list[at])]),
  };
}
