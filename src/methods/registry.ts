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
  hosvd: async () => (await import('./decompositions/hooi/index.js')).hosvd,
  hooi: async () => (await import('./decompositions/hooi/index.js')).hooi,
  legendre: async () => (await import('./decompositions/legendre/index.js')).legendre,
  'eb-parafac2': async () => (await import('./decompositions/eb-parafac2/index.js')).ebParafac2,
  ontd: async () => (await import('./decompositions/ontd/index.js')).ontd,
  hntrid: async () => (await import('./decompositions/hntrid/index.js')).hntrid,
  mslfs: async () => (await import('./decompositions/mslfs/index.js')).mslfs,
  crmats: async () => (await import('./decompositions/crmats/index.js')).crmats,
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
