import type { Command } from 'commander';
import { abilityOf } from '../../src/model/open-model.js';
import { forecastRequest } from '../../src/model/requests.js';
import { addCheckedFlags } from '../flags.js';
import { addModelArgument, addOutputFlags } from '../model-flags.js';

export function define(command: Command): void {
  const givenRequest = addCheckedFlags(command, forecastRequest);
  const [open, output] = [addModelArgument(command), addOutputFlags(command)];
  command.action(async () => {
    const [request, model] = [givenRequest(), await open()];
    await output(abilityOf(model, 'forecast')(request), model);
  });
}
