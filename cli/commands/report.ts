import { resolve } from 'node:path';
import type { Command } from 'commander';
import { saveFile } from '../../src/model/export/write-file.js';
import { sectionsOf } from '../../src/model/open-model.js';
import { renderReport } from '../../src/model/report/page.js';
import { addModelArgument } from '../model-flags.js';
import { notify, write } from '../output.js';

export function define(command: Command): void {
  const open = addModelArgument(command);
  command.option('--out <FILE>', 'the page, or - for standard output (default: MODEL.html, beside the model)');
  command.action(async (folder: string, { out }: { out?: string }) => {
    const model = await open();
    const page = renderReport(model.data, sectionsOf(model));
    if (out === '-') return write(page);
    const path = out ?? `${resolve(folder)}.html`;
    await saveFile(path, [page]);
    notify(`wrote ${path}`);
  });
}
