// For commands that fit a model only to use it at once.
import type { Command } from 'commander';
import type { DataSource } from '../src/io/source.js';
import type { Method } from '../src/methods/method.js';
import { parseOptions } from '../src/methods/options.js';
import { openModel, type OpenModel } from '../src/model/open-model.js';
import { addCheckedFlags, addFlags } from './flags.js';
import { untilInterrupted } from './interrupt.js';
import { fitHere, localFlags } from './local-fit.js';
import { notify } from './output.js';

export const runningFlags = localFlags.pick({ workers: true, threads: true, memory: true });

/** Adds the method's flags. Call the result inside the action. */
export function addPassingModel(command: Command, method: Method): (input: DataSource) => Promise<OpenModel> {
  const givenOptions = addFlags(command, method.options, `Options of ${method.name}:`);
  const givenSettings = addCheckedFlags(command, runningFlags, 'Running:');
  return async (input) => {
    const [options, settings] = [givenOptions(), givenSettings()];
    parseOptions(method, options);
    const spec = { method: method.name, options, input };
    return openModel(await untilInterrupted((signal) => fitHere(spec, { ...settings, signal, onNote: notify })));
  };
}
