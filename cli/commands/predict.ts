import type { Command } from 'commander';
import { abilityOf, checkInterval } from '../../src/model/open-model.js';
import { predictRequest } from '../../src/model/requests.js';
import { addCheckedFlags } from '../flags.js';
import { addModelArgument, addOutputFlags, addReadingFlags } from '../model-flags.js';
import { notify } from '../output.js';

export function define(command: Command): void {
  const open = addModelArgument(command, { history: true });
  const givenRequest = addCheckedFlags(command, predictRequest);
  const [output, sourceOf] = [addOutputFlags(command), addReadingFlags(command)];
  command.argument('<QUERY>', 'a file like the training data; it needs no values').action(async (_, query: string) => {
    const [request, model] = [givenRequest(), await open()];
    checkInterval(model, request.interval);
    await output(abilityOf(model, 'predict')(sourceOf(query), notify, request), model);
  });
}
