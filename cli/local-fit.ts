// A fit on this machine, from the check of its target to the saved model.
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { z } from 'zod';
import type { RunEvent, RunResult } from '../coordinator/runs/types.js';
import type { JobSpecInput } from '../proto/job-spec.js';
import { InputError } from '../src/errors.js';
import { STANDARD_INPUT, type DataSource } from '../src/io/source.js';
import { SLOW_KERNELS_WARNING } from '../src/kernels/kernel-set.js';
import type { HistoryEntry, ModelData, Notify } from '../src/model/model.js';
import { checkModelTarget, saveModel } from '../src/model/store.js';
import { recordOfSource } from '../src/model/training-file.js';
import { withoutRepeats } from '../src/notes.js';
import { datasetName } from '../src/privacy/budget.js';
import { parseBytes } from '../worker/limits.js';
import { fitEmbedded } from './embedded.js';
import { admitLocally } from './local-budget.js';

export const localFlags = z.object({
  workers: z.int().min(1).optional().describe('workers in this process (default: 1)'),
  threads: z.int().min(1).optional().describe('threads for each worker (default: all cores, shared out)'),
  memory: z
    .string()
    .optional()
    .meta({ placeholder: 'SIZE', description: "each worker's budget, such as 2G; blocks beyond it stay on disk" }),
  resume: z.boolean().optional().describe('go on with the interrupted fit that had the same --out'),
  dataset: datasetName.optional().describe('the name whose privacy budget the fit counts against; see "lacuna budget"'),
});

export type LocalFit = z.infer<typeof localFlags> & {
  readonly out?: string;
  /** The input will be gone after the fit, so the model keeps no record of it. */
  readonly temporaryInput?: boolean;
  readonly signal?: AbortSignal;
  readonly onStart?: (maxIterations: number) => void;
  readonly onProgress?: (entry: HistoryEntry) => void;
  readonly onNote: Notify;
};

export const checkpointFolderOf = (out: string): string => `${resolve(out)}.checkpoint`;

/** A mistyped name is refused now, and not after the fit. Standard input and patterns are left to the reader. */
async function checkTestFile({ path }: DataSource): Promise<void> {
  if (path === STANDARD_INPUT || /[*?[{]/.test(path) || (await stat(path).catch(() => undefined))) return;
  throw new InputError(`${path}: no such file; check the path of --test`);
}

export async function fitHere(spec: JobSpecInput, settings: LocalFit): Promise<ModelData> {
  const { workers, threads, memory, resume, out, signal, onStart, onProgress } = settings;
  const onNote = withoutRepeats(settings.onNote);
  if (out !== undefined) await checkModelTarget(out);
  if (spec.test) await checkTestFile(spec.test);
  const authorize = await admitLocally(spec, settings.dataset);
  const onEvent = (event: RunEvent): void => {
    if (event.type === 'note') onNote(event.message);
    if (event.type === 'iteration') onProgress?.(event.entry);
    if (event.type !== 'started') return;
    if (event.kernels === 'typescript') onNote(SLOW_KERNELS_WARNING);
    if (event.history.length > 0) onNote(`resuming after iteration ${event.history.length}`);
    onStart?.(event.maxIterations);
  };
  const source = settings.temporaryInput ? undefined : recordOfSource(spec.input);
  const modelOf = ({ model, loadSeconds }: RunResult): ModelData => ({
    ...model,
    metrics: { ...model.metrics, loadSeconds },
    source: model.privacy ? undefined : source,
  });
  const result = await fitEmbedded(spec, {
    workers,
    threads,
    memory: memory === undefined ? undefined : parseBytes(memory),
    checkpointFolder: out === undefined ? undefined : checkpointFolderOf(out),
    resume,
    signal,
    authorize,
    onEvent,
    onResult: out === undefined ? undefined : (fitted) => saveModel(modelOf(fitted), out),
  });
  return modelOf(result);
}
