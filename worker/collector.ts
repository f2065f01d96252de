import { setFlagsFromString } from 'node:v8';
import { trimHeap } from '../src/kernels/trim-heap.js';

const TRIM_MILLISECONDS = 10_000;

/**
 * V8 counts typed arrays against the JavaScript heap's room to grow. Training has a tiny heap and makes new factors all
 * the time, so it would meet a full collection in every iteration. This gives the heap the most room that V8 ever does.
 * It affects the whole process, so only our own commands call it, never the library.
 */
export function collectLessOften(): void {
  setFlagsFromString('--heap-growing-percent=300');
}

/** For a server, whose size should fall again when its jobs have ended. */
export function trimRegularly(): void {
  setInterval(trimHeap, TRIM_MILLISECONDS).unref();
}
