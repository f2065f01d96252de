import type { Command } from 'commander';
import { abilityOf } from '../../src/model/open-model.js';
import { addModelArgument, addOutputFlags, addReadingFlags } from '../model-flags.js';
import { notify } from '../output.js';

export function define(command: Command): void {
  const [open, output, sourceOf] = [addModelArgument(command), addOutputFlags(command), addReadingFlags(command)];
  command.argument('<DATA>', 'samples like the training data').action(async (_, data: string) => {
    const model = await open();
    await output(abilityOf(model, 'reconstruct')(sourceOf(data), notify), model);
  });
}
