import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Worker, type TransferListItem } from 'node:worker_threads';
import { packageRoot } from '../src/package-root.js';

/** Threads always run the compiled module, even when the code that starts them runs from source. */
export const threadEntry = (module: string): URL => pathToFileURL(join(packageRoot, 'dist', `${module}.js`));

export function startThread(entry: URL, workerData: unknown, transferList?: TransferListItem[]): Worker {
  // The host program's flags, such as --input-type or a loader, are not meant for our modules.
  return new Worker(entry, { workerData, transferList, execArgv: [] });
}
