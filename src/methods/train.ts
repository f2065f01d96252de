import { nonFinite } from '../errors.js';
import type { DataSource } from '../io/source.js';
import { activeKernelSet } from '../kernels/kernel-set.js';
import type { HistoryEntry, Metrics, ModelData } from '../model/model.js';
import type { CommonOptions, Job, Method } from './method.js';

/** All that is needed, beside the blocks, to go on with a fit. */
export interface Checkpoint<State = unknown> {
  readonly state: State;
  readonly history: readonly HistoryEntry[];
  readonly done: boolean;
}

export interface TrainOptions<State> {
  readonly resume?: Checkpoint<State>;
  /** Awaited after each iteration. Throwing from it stops the fit. */
  readonly onIteration?: (checkpoint: Checkpoint<State>) => void | Promise<void>;
  /** Scored once the model is final, so it cannot steer the fit. */
  readonly test?: DataSource;
}

function requireFinite(metrics: Metrics, when: string): void {
  for (const [name, value] of Object.entries(metrics)) {
    if (!Number.isFinite(value)) throw nonFinite(`${name} is ${value} ${when}`);
  }
}

/** The outer loop of every job. */
export async function train<Options extends CommonOptions, Data, State>(
  method: Method<Options, Data, State>,
  job: Job<Options, Data>,
  { resume, onIteration, test }: TrainOptions<State> = {},
): Promise<ModelData> {
  let checkpoint = resume ?? { state: await method.start(job), history: [], done: false };
  while (!checkpoint.done) {
    const iteration = checkpoint.history.length + 1;
    const began = performance.now();
    const { state, metrics, done } = await method.iterate(job, checkpoint.state, iteration);
    requireFinite(metrics, `in iteration ${iteration}`);
    const entry = { iteration, seconds: (performance.now() - began) / 1000, ...metrics };
    checkpoint = {
      state,
      history: [...checkpoint.history, entry],
      done: done || iteration >= job.options.maxIterations,
    };
    await onIteration?.(checkpoint);
  }

  const learnt = await method.finish(job, checkpoint.state);
  requireFinite(learnt.metrics, 'at the end');
  for (const [name, { values }] of Object.entries(learnt.arrays)) {
    for (const value of values) if (!Number.isFinite(value)) throw nonFinite(`${name} holds ${value}`);
  }
  const model: ModelData = {
    ...learnt,
    method: method.name,
    options: job.options as Record<string, unknown>,
    kernels: activeKernelSet(),
    history: checkpoint.history,
  };
  const scores = test && (await method.abilities(model).evaluate?.(test, job.notify));
  if (test && !scores) job.notify(`a model of ${method.name} has no score on held-out data, so --test is passed over`);
  const metrics = { ...model.metrics };
  for (const [name, score] of Object.entries(scores ?? {}))
    metrics[`test${name[0].toUpperCase()}${name.slice(1)}`] = score;
  return { ...model, metrics };
}
