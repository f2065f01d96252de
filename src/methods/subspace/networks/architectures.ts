// From options to the layers of a network.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { formatShape, ranksWithin } from '../../../samples/index.js';
import { MAX_RANK, modeRanks, ranksFor } from '../../options.js';
import { positionsOf, type Convolution } from './layers.js';
import type { Architecture } from './network.js';

// The paper's best single layer turns 28 × 28 into 40 × 40.
const GROWTH = 40 / 28;
const USUAL_CELLS = 1600;
const USUAL_LENGTH = 256;
const USUAL_PATCH = 5;
const USUAL_CORE = 4;
const USUAL_POOL = 2;
const MOST_CHANNELS = 4;

export const tuckerOptions = z.strictObject({
  rank: modeRanks
    .optional()
    .describe(
      `the first hidden layer's length in each mode (default: a little above the input's, up to ${USUAL_CELLS} cells)`,
    ),
  nextLayers: z
    .array(z.string().regex(/^[1-9]\d{0,3}(x[1-9]\d{0,3}){0,9}$/, 'expected lengths such as 20x20'))
    .max(16)
    .default([])
    .meta({ placeholder: 'SHAPE', description: 'the shapes of further hidden layers, such as 20x20,10x10' }),
});

export function tuckerLayers(
  { rank, nextLayers }: z.infer<typeof tuckerOptions>,
  input: readonly number[],
): Architecture['hidden'] {
  const longest = Math.min(USUAL_LENGTH, Math.round(USUAL_CELLS ** (1 / input.length)));
  const first =
    rank === undefined
      ? input.map((length) => Math.min(longest, Math.round(GROWTH * length)))
      : ranksFor(rank, input.length);
  const others = nextLayers.map((text) => {
    const shape = text.split('x').map(Number);
    if (shape.length === input.length) return shape;
    throw new InputError(
      `--next-layers has the shape ${text}, but a sample of ${formatShape(input)} needs ${input.length} lengths`,
    );
  });
  return [first, ...others];
}

const size = z.int().min(1).max(MAX_RANK);
const perLayer = z.union([size, z.array(size).min(1).max(16)]);

export const convolutionOptions = z.strictObject({
  maps: perLayer.default(8).describe('the number of maps in each layer; 8,8 gives two layers'),
  patch: perLayer
    .optional()
    .describe(`the side of a patch, in all layers or in each (default: ${USUAL_PATCH}, or what fits)`),
  rank: modeRanks
    .optional()
    .describe(`the length of a patch's core in each mode (default: ${USUAL_CORE}, or the patch's)`),
  stride: perLayer.default(1).describe('the step between patches, in all layers or in each'),
  pool: perLayer
    .optional()
    .describe(`the side of a pooling window, in all layers or in each (default: ${USUAL_POOL}, or what fits)`),
  channels: z
    .boolean()
    .optional()
    .describe(`the last mode holds channels (default: if it is the third or later, and at most ${MOST_CHANNELS} long)`),
});
type ConvolutionOptions = z.infer<typeof convolutionOptions>;

/** One layer's value of an option, fitted to each mode's length. */
function sidesOf(
  options: ConvolutionOptions,
  name: 'patch' | 'pool',
  layer: number,
  lengths: readonly number[],
  usual: number,
): number[] {
  const given = valueIn(options, name, layer);
  if (given === undefined) return lengths.map((length) => Math.min(length, usual));
  if (lengths.every((length) => length >= given)) return lengths.map(() => given);
  throw new InputError(
    `--${name} ${given} is above the ${formatShape(lengths)} positions that layer ${layer + 1} has; lower it`,
  );
}

function valueIn(options: ConvolutionOptions, name: 'patch' | 'pool' | 'stride', layer: number): number | undefined {
  const [values, layers] = [[options[name]].flat(), [options.maps].flat().length];
  if (values.length === 1 || values.length === layers) return values[layer % values.length];
  throw new InputError(
    `--${name} lists ${values.length} numbers, but --maps gives ${layers} layers; give 1 or ${layers}`,
  );
}

export function convolutionLayers(options: ConvolutionOptions, input: readonly number[]): Convolution[] {
  const { rank, channels = input.length > 2 && input.at(-1)! <= MOST_CHANNELS } = options;
  if (channels && input.length < 2) throw new InputError('--channels needs samples with at least 2 modes');
  let lengths = channels ? input.slice(0, -1) : input;
  return [options.maps].flat().map((maps, layer) => {
    const [patch, stride] = [
      sidesOf(options, 'patch', layer, lengths, USUAL_PATCH),
      valueIn(options, 'stride', layer)!,
    ];
    const core =
      rank === undefined
        ? patch.map((length) => Math.min(length, USUAL_CORE))
        : ranksWithin(rank, patch, "a patch's --rank");
    const positions = lengths.map((length, mode) => positionsOf(length, patch[mode], stride));
    const pool = sidesOf(options, 'pool', layer, positions, USUAL_POOL);
    lengths = positions.map((count, mode) => Math.floor(count / pool[mode]));
    return { maps, patch, core, pool, stride };
  });
}
