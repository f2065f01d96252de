// The options of the methods that extract uncorrelated features, and the limits that the data sets on them.
import { z } from 'zod';
import { InputError } from '../../../errors.js';
import { formatShape, shards, type SampleData, type SampleSchema } from '../../../samples/index.js';
import type { MemoryNeed } from '../../method.js';
import { maxIterations, seed, singleRank, tolerance } from '../../options.js';
import { requireShortModes } from '../scatter.js';

const USUAL_RANK = 30;

export const extractionOptions = z.strictObject({
  rank: singleRank
    .optional()
    .describe(`the number of features (default: ${USUAL_RANK}, or the shortest mode's length)`),
  sweeps: z.int().min(1).max(10_000).default(10).describe('the most passes over the modes for each feature'),
  tolerance: tolerance(1e-6),
  shards,
  seed,
  maxIterations: maxIterations(100).describe('extract the features in at most this many iterations'),
});
export type ExtractionOptions = z.infer<typeof extractionOptions>;

export const start = z.enum(['uniform', 'random']).default('uniform').describe("each feature's first vectors");

/** A mode of length 1, such as a grey image's channel, offers no choice and is passed over. */
export function sweptModes(viewShapes: SampleSchema['viewShapes']): number[] {
  const modes = [...viewShapes[0].keys()].filter((mode) => viewShapes.some((shape) => shape[mode] > 1));
  return modes.length > 0 ? modes : [0];
}

export function rankOf(
  { rank }: ExtractionOptions,
  { viewShapes }: Pick<SampleSchema, 'viewShapes'>,
  count: number,
): number {
  const lengths = sweptModes(viewShapes).flatMap((mode) => viewShapes.map((shape) => shape[mode]));
  return rank ?? Math.max(1, Math.min(USUAL_RANK, count - 1, ...lengths));
}

/** Each feature costs the later ones a direction in every mode, and one among the samples. */
export function checkRank(options: ExtractionOptions, schema: SampleSchema, count: number, remedy = 'lower it'): void {
  const rank = rankOf(options, schema, count);
  for (const shape of schema.viewShapes) {
    requireShortModes(shape);
    const mode = sweptModes(schema.viewShapes).find((swept) => shape[swept] < rank);
    if (mode !== undefined)
      throw new InputError(
        `--rank ${rank} is above ${shape[mode]}, the length of mode ${mode + 1} of ${formatShape(shape)}; ${remedy}`,
      );
  }
  if (rank >= count) throw new InputError(`--rank ${rank} needs at least ${rank + 1} samples, but there are ${count}`);
}

export function extractionMemory(
  { count, schema, shardBytes }: SampleData,
  options: ExtractionOptions,
  tracks = 1,
): MemoryNeed {
  const longest = Math.max(...schema.viewShapes.flat());
  const bytes =
    8 * tracks * (3 * count * rankOf(options, schema, count) + 3 * longest * (longest + schema.classes.length));
  return { driver: 2 * bytes, worker: bytes + (3 + tracks / 4) * shardBytes };
}
