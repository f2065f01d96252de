import { existsSync } from 'node:fs';
import type { Command } from 'commander';

import { collectLessOften } from '../../worker/collector.js';
import { addFitFlags } from '../fit-flags.js';
import { addCheckedFlags } from '../flags.js';
import { Interrupted, untilInterrupted } from '../interrupt.js';
import { checkpointFolderOf, fitHere, localFlags } from '../local-fit.js';
import { notify, printSummary } from '../output.js';
import { showProgress, type Progress } from '../progress.js';

export async function define(command: Command, argv: readonly string[]): Promise<void> {
  const givenFit = await addFitFlags(command, argv);
  const givenSettings = addCheckedFlags(command, localFlags, 'Running:');
  command.action(async () => {
    const [{ method, options, source, test, out, json }, settings] = [givenFit(), givenSettings()];
    collectLessOften();
    let progress: Progress | undefined;
    await untilInterrupted(async (signal) => {
      const spec = { method: method.name, options, input: source, test };
      const model = await fitHere(spec, {
        ...settings,
        out,
        signal,
        onStart: (maxIterations) => (progress = showProgress(maxIterations)),
        onProgress: (entry) => progress?.update(entry),
        onNote: (message) => (progress?.notify ?? notify)(message),
      })
        .finally(() => progress?.end())
        .catch((error: unknown) => {
          if (out === undefined || !existsSync(checkpointFolderOf(out))) throw error;
          if (error instanceof Interrupted) throw new Error('interrupted; run the same command with --resume to go on');
          if (progress) notify(`the fit is kept in ${checkpointFolderOf(out)}; mend what follows, then add --resume`);
          throw error;
        });
      await printSummary(model, json);
    });
    notify(out === undefined ? 'the model was not saved; --out MODEL saves it' : `saved the model in ${out}`);
  });
}
