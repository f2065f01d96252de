// The process that a ModelHost starts. It keeps the latest model loaded.
import { InputError, messageOf } from '../../src/errors.js';
import { openModel, type OpenModel } from '../../src/model/open-model.js';
import { readModel } from '../../src/model/store.js';
import { TASKS, type TaskReply, type TaskRequest } from './tasks.js';

let loaded: (OpenModel & { readonly folder: string }) | undefined;

async function answer({ folder, task, args }: TaskRequest): Promise<TaskReply> {
  try {
    if (loaded?.folder !== folder) {
      loaded = undefined;
      loaded = { ...(await openModel(await readModel(folder))), folder };
    }
    return { result: await TASKS[task](loaded, args as never) };
  } catch (error) {
    return { error: messageOf(error), isInput: error instanceof InputError };
  }
}

process.on('message', (request: TaskRequest) => void answer(request).then((reply) => process.send?.(reply)));
process.on('disconnect', () => process.exit());
