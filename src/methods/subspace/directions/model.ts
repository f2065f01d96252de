// What a model of directions keeps, and what it shows of itself.
import type { Measure } from '../../../learning/index.js';
import { columnSums, matrix, rowOf } from '../../../linalg/index.js';
import type { Section } from '../../../model/sections.js';
import { learntMatrix, mapSamples } from '../../../samples/index.js';
import type { Encoder } from '../features.js';
import type { Fitted } from '../model-step.js';
import { binWidth, directionFeatures, regionsOf, type Layout } from './histograms.js';

export interface Description {
  readonly layout: Layout;
  readonly measure: Measure;
  readonly threshold?: number;
  readonly percent?: number;
}

export const encode: Encoder<Description> = (model) => (x) =>
  mapSamples(x, (image) => directionFeatures(image, model.parameters.layout));

export function describe(model: Fitted<Description>): Section[] {
  const { layout, schema } = model.parameters;
  const typical = columnSums(learntMatrix(model, model.arrays.reference ? 'reference' : 'gallery'));
  const regions = matrix(typical.length / layout.bins, layout.bins, typical);
  const [total, [height, width]] = [typical.reduce((a, b) => a + b), regionsOf(layout, schema.shape)];
  const degrees = Array.from({ length: layout.bins }, (_, bin) => Math.round((bin * binWidth(layout) * 180) / Math.PI));
  const each = regions.rows / height / width;
  const pictures = degrees.map((angle, bin) => ({
    caption: `${angle}°`,
    values: new Float64Array(height * width).map((_, region) => rowOf(regions, region * each)[bin]),
  }));
  const whose = model.arrays.reference ? 'the reference' : 'the training images';
  return [
    {
      kind: 'table',
      title: `Directions in ${whose}`,
      header: ['degrees', 'share'],
      rows: Array.from(columnSums(regions), (mass, bin) => [degrees[bin], mass / total]),
    },
    ...(height * width > 1
      ? [{ kind: 'pictures' as const, title: `Where each direction lies in ${whose}`, height, width, pictures }]
      : []),
  ];
}
