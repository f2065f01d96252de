// What dp-cp and dp-tucker share, which is all but their ranks and the core.
import { triangle } from '../../kernels/completion/gram.js';
import { sum } from '../../linalg/vector.js';
import { sizeOf } from '../../tensor/dense.js';
import type { MemoryNeed, Method } from '../method.js';
import { privateAbilities } from './abilities.js';
import { withBiases } from './biases.js';
import { withGroupFactor } from './group-factor.js';
import { peekLayout } from './input.js';
import { loadPrivately, type PrivateData } from './load.js';
import { privacyCostOf, privateOptions, type PrivateOptions } from './options.js';
import { Releases, type PrivateJob, type PrivateModel } from './releases.js';
import { publish } from './result.js';
import { hasNamedUnit } from './schedule.js';
import { sumCore, sumMoments, sumRows } from './steps.js';
import { randomStart, sweep } from './sweep.js';

export type PrivateMethod = Method<PrivateOptions, PrivateData, PrivateModel>;

interface Form {
  readonly hasCore: boolean;
  readonly ranksOf: (options: PrivateOptions, order: number) => number[];
}

/** Stands in for a partition and its groups' rows, whose true size would tell the number of records. */
const PARTITION_BYTES = 32 << 20;

function memoryOf({ modes }: PrivateData, ranks: readonly number[], hasCore: boolean): MemoryNeed {
  const equations = modes.map(({ labels }, mode) => 8 * labels.length * (triangle(ranks[mode]) + ranks[mode]));
  const largest = Math.max(...equations, hasCore ? 8 * sizeOf(ranks) ** 2 : 0);
  const factors = sum(
    modes.map(({ labels }, mode) => 4 * labels.length * (hasCore ? sizeOf(ranks) / ranks[mode] : ranks[mode])),
  );
  return { driver: 4 * (largest + factors), worker: 4 * (largest + factors) + PARTITION_BYTES };
}

export function privateAls({ hasCore, ranksOf }: Form): Omit<PrivateMethod, 'name' | 'summary' | 'example'> {
  const ranksIn = ({ options, data }: PrivateJob): number[] => ranksOf(options, data.modes.length);
  const releasesOf = (job: PrivateJob): Releases => new Releases(job, hasCore ? ranksIn(job) : undefined);
  return {
    task: 'private completion',
    options: privateOptions,
    steps: [sumMoments, sumRows, ...(hasCore ? [sumCore] : [])],
    privacy: {
      cost: privacyCostOf,
      async check(source, options, scratchFolder) {
        const layout = await peekLayout(source, options, scratchFolder);
        if (layout) ranksOf(options, layout.roles.length);
      },
    },

    load: (source, options, blocks, notify, vault) => loadPrivately(source, options, blocks, notify, vault!),
    memory: (data, options) => memoryOf(data, ranksOf(options, data.modes.length), hasCore),

    async start(job) {
      const releases = releasesOf(job);
      const model = { ...randomStart(job, ranksIn(job), hasCore), ...(await releases.moments()) };
      return job.options.biasShare > 0 ? withBiases(releases, model) : model;
    },

    async iterate(job, model, iteration) {
      if (job.options.biasShare === 1) return { state: model, metrics: {}, done: true };
      return { state: await sweep(releasesOf(job), model, iteration), metrics: {}, done: false };
    },

    async finish(job, model) {
      const releases = releasesOf(job);
      const isWhole = hasNamedUnit(job.data) || job.options.biasShare === 1;
      return publish(releases, isWhole ? model : await withGroupFactor(releases, model));
    },

    abilities: privateAbilities,
  };
}
