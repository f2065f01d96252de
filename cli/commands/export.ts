import type { Command } from 'commander';
import { z } from 'zod';
import { exportFormat, exportModel, formatOfName } from '../../src/model/export/export-model.js';
import { addCheckedFlags } from '../flags.js';
import { addModelArgument } from '../model-flags.js';
import { notify } from '../output.js';

const flags = z.object({
  out: z.string().min(1).meta({ file: true, description: 'the file or new folder to write' }),
  format: exportFormat.optional().describe('by default npz for NAME.npz, tensor-toolbox for NAME.tns, and else csv'),
});

export function define(command: Command): void {
  const [open, given] = [addModelArgument(command), addCheckedFlags(command, flags)];
  command.action(async () => {
    const { out, format = formatOfName(out) } = given();
    await exportModel(await open(), out, format);
    notify(`wrote ${out}`);
  });
}
