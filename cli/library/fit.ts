import { readOptions, testReading, type DataSource, type ReadOptions } from '../../src/io/source.js';
import { splitTimePart } from '../../src/io/table/time-parts.js';
import { parseOptions } from '../../src/methods/options.js';
import { loadMethod } from '../../src/methods/registry.js';
import type { HistoryEntry, ModelData } from '../../src/model/model.js';
import { openModel } from '../../src/model/open-model.js';
import { readModel } from '../../src/model/store.js';
import { checkSettings } from '../../src/schemas.js';
import { fitHere } from '../local-fit.js';
import { warn } from '../output.js';
import { DEFAULT_METHOD } from '../settings.js';
import { isRows, openData, withData, type Data } from './data.js';
import { Model } from './model.js';

export interface LoadOptions {
  /** Receives remarks, such as the number of unseen labels. By default they go to standard error. */
  readonly onNote?: (message: string) => void;
}

/** The flags of `lacuna fit`, in camel case. */
export interface FitOptions extends ReadOptions, LoadOptions {
  /** By default `cp-als`. */
  readonly method?: string;
  /** One number for every mode, or one for each. */
  readonly rank?: number | readonly number[] | 'auto';
  readonly seed?: number;
  readonly maxIterations?: number;
  /** Held-out data. Its scores join the model's metrics, as `testRmse` and so on. */
  readonly test?: Data;
  /** A folder to save the model in. With it, an aborted fit leaves a checkpoint for `resume`. */
  readonly out?: string;
  readonly resume?: boolean;
  /** The name whose privacy budget the fit counts against. */
  readonly dataset?: string;
  readonly workers?: number;
  readonly threads?: number;
  /** Each worker's budget, such as `2G`. */
  readonly memory?: string;
  readonly signal?: AbortSignal;
  readonly onProgress?: (entry: HistoryEntry) => void;
  /** The method's own options: see `lacuna methods NAME`. */
  readonly [option: string]: unknown;
}

export async function fit(data: Data, given: FitOptions = {}): Promise<Model> {
  const { method: name = DEFAULT_METHOD, test, onNote = warn, ...rest } = given;
  const { out, resume, dataset, workers, threads, memory, signal, onProgress, ...fields } = rest;
  const method = await loadMethod(name);
  const isReading = (key: string): boolean => key in readOptions.shape && !(key in method.options.shape);
  const defined = Object.entries(fields).filter(([, value]) => value !== undefined);
  const options = Object.fromEntries(defined.filter(([key]) => !isReading(key)));
  const reading = checkSettings(readOptions, Object.fromEntries(defined.filter(([key]) => isReading(key))));
  parseOptions(method, options);

  const columns = new Set(reading.modes?.map((mode) => splitTimePart(mode).column));
  const names = [...columns, ...(reading.modes && reading.value ? [reading.value] : [])];
  const training = await openData(data, names);
  const run = (held?: DataSource): Promise<ModelData> => {
    const input = { ...training.source, ...reading };
    const spec = {
      method: name,
      options,
      input,
      test: held && { ...testReading(isRows(data) ? reading : input), ...held },
    };
    const settings = { out, resume, dataset, workers, threads, memory, signal, onProgress, onNote };
    return fitHere(spec, { ...settings, temporaryInput: isRows(data) });
  };
  const fitted = await (test === undefined ? run() : withData(test, run, names)).finally(training.close);
  return new Model(await openModel(fitted), onNote, isRows(data) ? [data] : undefined);
}

export async function loadModel(folder: string, { onNote = warn }: LoadOptions = {}): Promise<Model> {
  return new Model(await openModel(await readModel(folder)), onNote);
}
