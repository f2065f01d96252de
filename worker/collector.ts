import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { trimHeap } from '../src/kernels/trim-heap.js';

const TRIM_MILLISECONDS = 5000;
/** Of one core. */
const IDLE_SHARE = 0.03;
/** What one collection frees, a later one gives back. */
const TRIMS = 3;

/**
 * V8 counts typed arrays against the JavaScript heap's room to grow. Training has a tiny heap and makes new factors all
 * the time, so it would meet a full collection in every iteration. This gives the heap the most room that V8 ever does.
 * It affects the whole process, so only our own commands call it, never the library.
 */
export function collectLessOften(): void {
  setFlagsFromString('--heap-growing-percent=300');
}

/** For a server, whose size should fall again when its jobs have ended. V8 may leave an idle heap as it is for good. */
export function trimWhenIdle(): void {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc') as () => void;
  let [before, idleFor] = [process.cpuUsage().user, 0];
  setInterval(() => {
    const { user } = process.cpuUsage();
    idleFor = (user - before) / 1000 < IDLE_SHARE * TRIM_MILLISECONDS ? idleFor + 1 : 0;
    before = user;
    if (idleFor === 0 || idleFor > TRIMS) return;
    collect();
    trimHeap();
  }, TRIM_MILLISECONDS).unref();
}
