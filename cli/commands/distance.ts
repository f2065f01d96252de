import type { Command } from 'commander';
import { z } from 'zod';
import { rowOf } from '../../src/linalg/matrix.js';
import { components } from '../../src/methods/subspace/wasserstein/index.js';
import { addCheckedFlags } from '../flags.js';
import { distance } from '../library/one-step.js';
import { untilInterrupted } from '../interrupt.js';
import { alignColumns, print, printJson } from '../output.js';
import { runningFlags } from '../passing-model.js';

const flags = runningFlags.extend({
  components,
  sets: z.boolean().default(false).describe('each file holds a set of tensors, samples first'),
  json: z.boolean().default(false).describe('print one JSON object, with the transport plans'),
});

export function define(command: Command): void {
  const given = addCheckedFlags(command, flags);
  command.argument('<FIRST>', 'a .npy or .npz file, or an image').argument('<SECOND>', 'another of the same shape');
  command.action(async (first: string, second: string) => {
    const { json, ...options } = given();
    const found = await untilInterrupted((signal) => distance(first, second, { ...options, signal }));
    if (json) {
      const modes = found.modes.map(({ distance, plan }) => ({
        distance,
        plan: Array.from({ length: plan.rows }, (_, row) => [...rowOf(plan, row)]),
      }));
      return printJson({ distance: found.distance, modes });
    }
    const parts = found.modes.map((part, mode) => [`mode ${mode + 1}`, part.distance.toFixed(6)]);
    return print(alignColumns([['distance', found.distance.toFixed(6)], ...parts]));
  });
}
