import type { CommonOptions, Method } from '../methods/method.js';
import type { SampleNeeds, SampleSchema } from './read.js';
import { loadSamples, type SampleData } from './shards.js';
import { checkSampleTest } from './test-file.js';

/** How a method reads its training and test samples. `check` refuses options that do not fit them, before any is read. */
export const sampleInput = <Options extends { readonly shards?: number }>(
  needs: SampleNeeds,
  check: (options: Options, schema: SampleSchema, count: number) => unknown,
): Pick<Method<Options & CommonOptions, SampleData>, 'load' | 'checkTest'> => ({
  load: (source, options, blocks, notify) =>
    loadSamples(source, blocks, notify, {
      ...needs,
      shards: options.shards,
      check: (schema, count) => void check(options, schema, count),
    }),
  checkTest: checkSampleTest,
});
