import { InputError } from '../errors.js';
import { didYouMean } from '../nearest.js';
import type { Method } from './method.js';

/** One line for each method. Each is loaded on demand, so that a thread pays only for the one it runs. */
const loaders: Readonly<Record<string, () => Promise<Method>>> = {
  'cp-als': async () => (await import('./completion/cp-als.js')).cpAls,
  'tucker-als': async () => (await import('./completion/tucker-als.js')).tuckerAls,
  vest: async () => (await import('./completion/vest.js')).vest,
  'cp-ccd': async () => (await import('./completion/cp-ccd.js')).cpCcd,
  'cp-sgd': async () => (await import('./completion/cp-sgd.js')).cpSgd,
};

export const methodNames: readonly string[] = Object.keys(loaders);

export async function loadMethod(name: string): Promise<Method> {
  if (!Object.hasOwn(loaders, name))
    throw new InputError(`there is no method "${name}"${didYouMean(name, methodNames)}; see "lacuna methods"`);
  return loaders[name]();
}

export function loadAllMethods(): Promise<Method[]> {
  return Promise.all(methodNames.map(loadMethod));
}
