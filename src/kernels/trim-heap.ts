import { defineKernel } from './kernel-set.js';

const trim = defineKernel('trimHeap', (): void => {});

/** Gives freed pages back to the system. glibc keeps those of ended threads for ever, and Node has no call for it. */
export const trimHeap = (): void => trim({});
