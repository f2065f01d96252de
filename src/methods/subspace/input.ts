import {
  checkSampleTest,
  loadSamples,
  type SampleData,
  type SampleNeeds,
  type SampleSchema,
} from '../../samples/index.js';
import type { CommonOptions, Method } from '../method.js';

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
