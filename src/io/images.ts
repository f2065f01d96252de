// A folder of PNG, JPEG or Netpbm images, with a subfolder for each class.
import { readdir, readFile } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import jpeg from 'jpeg-js';
import { PNG } from 'pngjs';
import { InputError, messageOf } from '../errors.js';
import { sizeOf } from '../tensor/dense.js';
import { compareLabels } from './small-table.js';

const IMAGE_ENDING = /\.(png|jpe?g|p[gpn]m)$/i;
const MOST_PIXELS = 1 << 24;
const LUMINANCE = [0.299, 0.587, 0.114];

/** Levels from 0 to 255; `channels` is 1 (grey), 3 (RGB) or 4 (RGBA, whose alpha is ignored). */
interface Image {
  readonly height: number;
  readonly width: number;
  readonly channels: number;
  readonly data: ArrayLike<number>;
}

function decodeNetpbm(bytes: Buffer): Image {
  const gap = String.raw`(?:\s|#[^\n]*\n)+`;
  const header = new RegExp(String.raw`^P([2356])${gap}(\d+)${gap}(\d+)${gap}(\d+)\s`).exec(
    bytes.toString('latin1', 0, 4096),
  );
  if (!header) throw new Error('it is not PNG, JPEG, PGM or PPM');
  const [form, width, height, white] = header.slice(1).map(Number);
  const channels = form % 3 === 0 ? 3 : 1;
  const body = bytes.subarray(header[0].length);
  const wide = (): number[] => Array.from({ length: body.length >> 1 }, (_, at) => body.readUInt16BE(2 * at));
  const levels = form < 5 ? (body.toString('latin1').match(/\d+/g) ?? []).map(Number) : white > 255 ? wide() : body;
  const cells = height * width * channels;
  if (cells === 0 || white === 0 || levels.length < cells) throw new Error('it is empty or cut short');
  return { height, width, channels, data: new Float64Array(cells).map((_, at) => (levels[at] * 255) / white) };
}

function decode(bytes: Buffer): Image {
  if (bytes[0] === 0xff) {
    return { ...jpeg.decode(bytes, { useTArray: true, maxResolutionInMP: MOST_PIXELS / 1e6 }), channels: 4 };
  }
  if (bytes[0] !== 0x89) return decodeNetpbm(bytes);
  if (bytes.readUInt32BE(16) * bytes.readUInt32BE(20) > MOST_PIXELS) throw new Error('it has over 16 million pixels');
  return { ...PNG.sync.read(bytes), channels: 4 };
}

function hasColour({ channels, data }: Image): boolean {
  for (let at = 0; channels > 1 && at < data.length; at += channels) {
    if (data[at] !== data[at + 1] || data[at] !== data[at + 2]) return true;
  }
  return false;
}

function copyPixels(image: Image, into: Float64Array): void {
  const { height, width, channels, data } = image;
  const kept = into.length / (height * width);
  const blend = kept === 1 && hasColour(image);
  for (let pixel = 0, from = 0; pixel < height * width; pixel++, from += channels) {
    if (blend) into[pixel] = LUMINANCE.reduce((level, weight, channel) => level + weight * data[from + channel], 0);
    else
      for (let channel = 0; channel < kept; channel++) into[pixel * kept + channel] = data[from + (channel % channels)];
  }
}

export interface ImageFolder {
  /** Images × height × width, with a last axis of 3 for colour. */
  readonly shape: readonly number[];
  /** Paths within the folder, in natural order. */
  readonly files: readonly string[];
  /** Each image's subfolder, if every image has one. */
  readonly classes?: readonly string[];
  /** `cells` is a whole number of images. */
  chunks(cells: number): AsyncGenerator<Float64Array, void>;
}

/** The images are colour if any has colour, unless `colour` decides. */
export async function openImageFolder(path: string, name: string, colour?: boolean): Promise<ImageFolder> {
  const files = (await readdir(path, { recursive: true }))
    .map((file) => file.replaceAll(sep, '/'))
    .filter((file) => IMAGE_ENDING.test(file) && !/(^|\/)\./.test(file))
    .sort(compareLabels);
  if (files.length === 0) throw new InputError(`${name} holds no PNG, JPEG, PGM or PPM images`);
  return openImages(path, name, files, colour);
}

/** As a folder that holds only this image. */
export const openImage = (path: string, name: string, colour?: boolean): Promise<ImageFolder> =>
  openImages(dirname(path), dirname(name), [basename(path)], colour);

async function openImages(
  path: string,
  name: string,
  files: readonly string[],
  colour?: boolean,
): Promise<ImageFolder> {
  const read = async (file: string): Promise<Image> => {
    try {
      return decode(await readFile(join(path, file)));
    } catch (error) {
      throw new InputError(`cannot read the image ${join(name, file)}: ${messageOf(error)}`, { cause: error });
    }
  };
  const { height, width } = await read(files[0]);
  for (const file of files) if (colour === undefined && hasColour(await read(file))) colour = true;
  const shape = colour ? [height, width, 3] : [height, width];
  const size = sizeOf(shape);

  async function* chunks(cells: number): AsyncGenerator<Float64Array, void> {
    for (let first = 0; first < files.length; first += cells / size) {
      const run = files.slice(first, first + cells / size);
      const values = new Float64Array(run.length * size);
      for (const [at, file] of run.entries()) {
        const image = await read(file);
        if (image.height !== height || image.width !== width) {
          const sizes = `is ${image.height} × ${image.width}, but ${files[0]} is ${height} × ${width}`;
          throw new InputError(`${join(name, file)} ${sizes}; give all images one size`);
        }
        copyPixels(image, values.subarray(at * size, (at + 1) * size));
      }
      yield values;
    }
  }
  const classes = files.every((file) => file.includes('/')) ? files.map((file) => file.split('/')[0]) : undefined;
  return { shape: [files.length, ...shape], files, classes, chunks };
}
