import type { Command } from 'commander';
import { loadMethod } from '../../src/methods/registry.js';
import { abilityOf } from '../../src/model/open-model.js';
import { addOutputFlags } from '../model-flags.js';
import { notify } from '../output.js';
import { addPassingModel } from '../passing-model.js';

export async function define(command: Command): Promise<void> {
  command
    .argument('<REFERENCE>', 'an image, or a .npy file of an image or a volume')
    .argument('<TEMPLATES>', 'one or more moved copies of it')
    .option('--aligned', 'print each template moved back onto the reference, not its motion');
  const [output, fitTo] = [
    addOutputFlags(command),
    addPassingModel(command, await loadMethod('local-linear-registration')),
  ];
  command.action(async (reference: string, templates: string, { aligned }: { aligned?: boolean }) => {
    const model = await fitTo({ path: reference });
    await output(abilityOf(model, aligned ? 'reconstruct' : 'predict')({ path: templates }, notify), model);
  });
}
