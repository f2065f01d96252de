import type { Command } from 'commander';
import { loadMethod } from '../../src/methods/registry.js';
import { abilityOf } from '../../src/model/open-model.js';
import { methodNamedIn } from '../fit-flags.js';
import { addOutputFlags, addReadingFlags } from '../model-flags.js';
import { notify } from '../output.js';
import { addPassingModel } from '../passing-model.js';

const USUAL_METHOD = 'nd-dct';

export async function define(command: Command, argv: readonly string[]): Promise<void> {
  command
    .argument('<DATA>', 'samples')
    .option(
      '--method <NAME>',
      `such as tensor-random-projection, directional-distribution or mpca (default: ${USUAL_METHOD})`,
    );
  const output = addOutputFlags(command);
  const fitTo = addPassingModel(command, await loadMethod(methodNamedIn(['--method', USUAL_METHOD, ...argv])));
  const sourceOf = addReadingFlags(command);
  command.action(async (data: string) => {
    const model = await fitTo(sourceOf(data));
    await output(abilityOf(model, 'transform')(sourceOf(data), notify), model);
  });
}
