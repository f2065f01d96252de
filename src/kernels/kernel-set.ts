import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { InputError } from '../errors.js';
import { packageRoot } from '../package-root.js';

/** Fastest first. Results are bit-identical within a set, and agree to rounding between sets. */
export const KERNEL_SETS = ['avx512', 'avx2', 'portable', 'typescript'] as const;
export type KernelSet = (typeof KERNEL_SETS)[number];

export const SLOW_KERNELS_WARNING =
  'WARNING: running on the TypeScript kernels, which are many times slower than the native ones. ' +
  'Install a C++ compiler, then run "npm rebuild lacuna-tensor".';

type Addon = Readonly<Record<string, (args: object) => unknown>>;

const addonPath = (name: string): string => join(packageRoot, 'build/native', `${name}.node`);

export const loadAddon = (name: string): Addon => createRequire(import.meta.url)(addonPath(name)) as Addon;

/** The sets that are built and that this processor runs, fastest first. LACUNA_KERNELS narrows them to one. */
export function availableKernelSets(): KernelSet[] {
  const portable = existsSync(addonPath('portable')) ? loadAddon('portable') : undefined;
  const available = KERNEL_SETS.filter(
    (name) => name === 'typescript' || (existsSync(addonPath(name)) && portable?.processorRuns({ [name]: true }) === 1),
  );
  const wanted = process.env.LACUNA_KERNELS;
  if (!wanted) return available;
  const chosen = available.filter((name) => name === wanted);
  if (chosen.length > 0) return chosen;
  throw new InputError(`LACUNA_KERNELS is "${wanted}", but this machine has ${available.join(', ')}`);
}

// Each JavaScript thread has its own choice, and its own pool of native threads.
let active: { readonly name: KernelSet; readonly addon?: Addon } | undefined;

/** Chooses the kernels for this thread's later calls. No result depends on `threads`. */
export function useKernelSet(name: KernelSet, threads = 1): void {
  active = { name, addon: name === 'typescript' ? undefined : loadAddon(name) };
  active.addon?.setThreads({ threads });
}

function activeKernels(): NonNullable<typeof active> {
  if (!active) useKernelSet(availableKernelSets()[0]);
  return active!;
}

export const activeKernelSet = (): KernelSet => activeKernels().name;

/**
 * Pairs a TypeScript reference with the native kernel of the same name. A kernel takes one object of numbers, booleans,
 * typed arrays and lists of those, writes into arrays that its caller allocated, and returns a number or nothing.
 */
export function defineKernel<Args extends object, Result extends number | void>(
  name: string,
  reference: (args: Args) => Result,
): (args: Args) => Result {
  return (args) => {
    const { addon } = activeKernels();
    return addon ? (addon[name](args) as Result) : reference(args);
  };
}
