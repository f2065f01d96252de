// Heat maps and pictures, as PNG images inside the page.
import { PNG } from 'pngjs';
import type { HeatMapSection, PicturesSection } from '../sections.js';
import { formatNumber } from '../summary.js';
import { extent, markup, shorten, spread, type Markup } from './markup.js';

const MAX_SIDE = 240;
const MAX_ROW_LABELS = 16;
const MAX_PICTURES = 64;
const RGB = 2;

type Colour = readonly number[];

const [NEGATIVE, ZERO, POSITIVE]: Colour[] = [
  [194, 65, 12],
  [250, 250, 249],
  [29, 78, 216],
];

function pngAddress(height: number, width: number, colourAt: (row: number, column: number) => Colour): string {
  const pixels = new Uint8ClampedArray(3 * height * width);
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) pixels.set(colourAt(row, column), 3 * (row * width + column));
  }
  const image = { height, width, data: Buffer.from(pixels.buffer) } as PNG;
  const bytes = PNG.sync.write(image, { colorType: RGB, inputColorType: RGB, inputHasAlpha: false, filterType: 0 });
  return `data:image/png;base64,${bytes.toString('base64')}`;
}

/** A heat map ready to show. Its colours run from −limit to limit, and its labels are spread evenly down its side. */
export interface HeatMapImage {
  readonly title: string;
  readonly image: string;
  readonly labels: string[];
  readonly limit: number;
  readonly size: string;
}

export function heatMapImage({ title, rows, columns, values, rowLabels }: HeatMapSection): HeatMapImage {
  const [shownRows, shownColumns] = [spread(rows, MAX_SIDE), spread(columns, MAX_SIDE)];
  const shown = Float64Array.from(
    shownRows.flatMap((row) => shownColumns.map((column) => values[row * columns + column])),
  );
  // A few large cells must not wash out the rest.
  const magnitudes = shown
    .map(Math.abs)
    .filter((magnitude) => magnitude > 0)
    .sort();
  const limit = magnitudes[Math.floor(0.98 * magnitudes.length)] ?? 1;
  const image = pngAddress(shownRows.length, shownColumns.length, (row, column) => {
    const value = shown[row * shownColumns.length + column] || 0;
    const [full, strength] = [value < 0 ? NEGATIVE : POSITIVE, Math.min(1, Math.abs(value) / limit)];
    return ZERO.map((channel, position) => channel + strength * (full[position] - channel));
  });
  // Each label stands in the middle of an equal band of rows, and names the row that is there.
  const bands = Math.min(rows, MAX_ROW_LABELS);
  const labelled = Array.from(
    { length: bands },
    (_, band) => shownRows[Math.floor(((band + 0.5) * shownRows.length) / bands)],
  );
  const labels = labelled.map((row) => shorten(String(rowLabels?.[row] ?? row + 1), 24));
  const size = `${formatNumber(rows)} × ${formatNumber(columns)}${shown.length < rows * columns ? ', sampled' : ''}`;
  return { title, image, labels, limit, size };
}

export function drawHeatMap(section: HeatMapSection): Markup {
  const { title, image, labels, limit, size } = heatMapImage(section);
  const ramp = [NEGATIVE, ZERO, POSITIVE].map((colour) => `rgb(${colour.join()})`).join();
  return markup`<div class="heat" style="--rows:${labels.length}"><ul>${labels.map((label) => markup`<li>${label}</li>`)}</ul>
    <img alt="${title}" src="${image}"></div>
    <p class="scale">${formatNumber(-limit)}<i style="background:linear-gradient(90deg,${ramp})"></i>${formatNumber(limit)}
    <span>${size}</span></p>`;
}

export function drawPictures({ height, width, pictures }: PicturesSection): Markup {
  const figures = pictures.slice(0, MAX_PICTURES).map(({ caption, values }) => {
    const [low, high] = extent(values);
    const channels = values.length === 3 * height * width ? 3 : 1;
    const image = pngAddress(height, width, (row, column) =>
      [0, 1, 2].map(
        (channel) =>
          (255 * (values[(row * width + column) * channels + (channel % channels)] - low)) / (high - low || 1),
      ),
    );
    return markup`<figure><img alt="${caption}" src="${image}"><figcaption>${caption}</figcaption></figure>`;
  });
  return markup`<div class="pictures">${figures}</div>`;
}
