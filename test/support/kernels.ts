import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { availableKernelSets } from '../../src/kernels/kernel-set.js';
import { packageRoot } from '../../src/package-root.js';

/** The native sets that run here, and `wide`: the AVX-512 source at its own width, built for any processor. */
export function nativeSets() {
  const wide = existsSync(join(packageRoot, 'build/native/wide.node')) ? ['wide'] : [];
  return [...availableKernelSets().filter((set) => set !== 'typescript'), ...wide];
}
