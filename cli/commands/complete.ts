import type { Command } from 'commander';
import { abilityOf } from '../../src/model/open-model.js';
import { completeRequest } from '../../src/model/requests.js';
import { addCheckedFlags } from '../flags.js';
import { addModelArgument, addOutputFlags, addSeenFlags } from '../model-flags.js';
import { notify } from '../output.js';

export function define(command: Command): void {
  const givenRequest = addCheckedFlags(command, completeRequest);
  const [open, seenBy, output] = [
    addModelArgument(command, { history: true }),
    addSeenFlags(command),
    addOutputFlags(command),
  ];
  command.action(async () => {
    const [request, model] = [givenRequest(), await open()];
    const answer = abilityOf(model, 'complete')(request, await seenBy(model), notify);
    await output(answer, model);
  });
}
