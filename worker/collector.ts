import { setFlagsFromString } from 'node:v8';

/**
 * V8 counts typed arrays against the JavaScript heap's room to grow. Training has a tiny heap and makes new factors all
 * the time, so it would meet a full collection in every iteration. This gives the heap the most room that V8 ever does.
 * It affects the whole process, so only our own commands call it, never the library.
 */
export function collectLessOften(): void {
  setFlagsFromString('--heap-growing-percent=300');
}
