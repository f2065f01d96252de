// Uncorrelated multilinear PCA, after Lu, "Multilinear Subspace Learning for Face and Gait Recognition".
import { z } from 'zod';
import { descendingOrder, gram, trace } from '../../../linalg/index.js';
import { defineSampleStep, sampleInput, type SampleData } from '../../../samples/index.js';
import type { Method } from '../../method.js';
import { recognitionOptions } from '../features.js';
import { totalScatter } from '../scatter.js';
import { principalDirection, quadratic, withLeadingSign } from './directions.js';
import {
  constraints,
  contractions,
  emptyTrack,
  extract,
  extractionSteps,
  vanishes,
  type Extraction,
  type ModeArguments,
} from './extraction.js';
import { projectionAbilities, projectionModel, projections, reordered } from './model.js';
import { checkRank, extractionMemory, extractionOptions, start } from './options.js';

const options = extractionOptions.extend({
  start,
  sort: z.boolean().default(false).describe('order the features by falling scatter, not as they were found'),
  ...recognitionOptions,
});

const sumMode = defineSampleStep('sum-mode', (samples, factors, args: ModeArguments) => {
  const [rows] = contractions(samples, factors, args);
  return { scatter: gram(rows), earlier: constraints(rows, samples, factors, args, 0) };
});

export const umpca: Method<z.infer<typeof options>, SampleData, Extraction & { readonly scatter: number }> = {
  name: 'umpca',
  task: 'features',
  summary: 'A few uncorrelated features, each from one rank-one projection',
  example: 'faces.npz --method umpca --rank 20',
  options,
  steps: [...extractionSteps, sumMode, ...projections.steps],
  ...sampleInput<z.infer<typeof options>>({ targets: 'optional classes' }, checkRank),
  memory: extractionMemory,
  start: async (job) => ({ means: [job.data.mean], tracks: [emptyTrack(job.data)], scatter: await totalScatter(job) }),
  iterate: (job, state, iteration) =>
    extract(job, state, iteration, {
      objective: 'scatter',
      randomStart: () => job.options.start === 'random',
      async update(round) {
        const { scatter, earlier } = await job.sum(sumMode, round);
        if (vanishes(trace(scatter), state.scatter)) return undefined;
        const vector = withLeadingSign(principalDirection(scatter, earlier));
        return [{ vector, objective: quadratic(scatter, vector) }];
      },
    }),
  finish(job, { tracks: [track] }) {
    const model = projectionModel(job.data, [
      job.options.sort ? reordered(track, descendingOrder(track.objectives)) : track,
    ]);
    return projections.recogniseByBest(job, model);
  },
  abilities: (model) => projectionAbilities(model, 'scatter'),
};
