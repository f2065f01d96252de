import type { BlockWriter } from '../tensor/block.js';

/** A group of partitions that hold no data, so that independent pieces of work spread over the workers. */
export const TASKS = 'tasks';

export async function writeTasks(blocks: BlockWriter, count: number): Promise<void> {
  for (let task = 0; task < count; task++)
    await blocks.write(TASKS, { meta: {}, columns: { task: Uint32Array.of(task) } });
}
