import type { Command } from 'commander';
import { InputError } from '../../src/errors.js';
import { abilityOf } from '../../src/model/open-model.js';
import { anomaliesRequest } from '../../src/model/requests.js';
import { trainingFile } from '../../src/model/training-file.js';
import { addCheckedFlags } from '../flags.js';
import { addModelArgument, addOutputFlags, addReadingFlags } from '../model-flags.js';
import { notify } from '../output.js';

export function define(command: Command): void {
  const givenRequest = addCheckedFlags(command, anomaliesRequest);
  const [open, output, sourceOf] = [
    addModelArgument(command, { history: true }),
    addOutputFlags(command),
    addReadingFlags(command),
  ];
  command.argument('[DATA]', 'the entries to search (default: the training file)').action(async (_, path?: string) => {
    const [request, model] = [givenRequest(), await open()];
    const anomalies = abilityOf(model, 'anomalies');
    const data = path === undefined ? trainingFile(model.data) : sourceOf(path);
    if (!data) throw new InputError('the training file is not at hand; name the file to search after the model');
    await output([await anomalies(data, request, notify)], model);
  });
}
