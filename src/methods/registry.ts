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
  'dp-cp': async () => (await import('./private/dp-cp.js')).dpCp,
  'dp-tucker': async () => (await import('./private/dp-tucker.js')).dpTucker,
  'tucker-l2e': async () => (await import('./robust/tucker-l2e.js')).tuckerL2e,
  hosvd: async () => (await import('./decompositions/hooi/index.js')).hosvd,
  hooi: async () => (await import('./decompositions/hooi/index.js')).hooi,
  legendre: async () => (await import('./decompositions/legendre/index.js')).legendre,
  'eb-parafac2': async () => (await import('./decompositions/eb-parafac2/index.js')).ebParafac2,
  ontd: async () => (await import('./decompositions/ontd/index.js')).ontd,
  hntrid: async () => (await import('./decompositions/hntrid/index.js')).hntrid,
  mslfs: async () => (await import('./decompositions/mslfs/index.js')).mslfs,
  crmats: async () => (await import('./decompositions/crmats/index.js')).crmats,
  mpca: async () => (await import('./subspace/mpca/index.js')).mpca,
  'mpca-s': async () => (await import('./subspace/mpca/index.js')).mpcaS,
  'mpca-lda': async () => (await import('./subspace/mpca/index.js')).mpcaLda,
  'b-lda-mpca': async () => (await import('./subspace/mpca/b-lda-mpca.js')).bLdaMpca,
  umpca: async () => (await import('./subspace/uncorrelated/umpca.js')).umpca,
  'r-umlda': async () => (await import('./subspace/uncorrelated/r-umlda.js')).rUmlda,
  'r-umlda-a': async () => (await import('./subspace/uncorrelated/r-umlda.js')).rUmldaA,
  mcca: async () => (await import('./subspace/uncorrelated/mcca.js')).mcca,
  prota: async () => (await import('./subspace/prota/index.js')).prota,
  'prota-vcr': async () => (await import('./subspace/prota/index.js')).protaVcr,
  'prota-mcr': async () => (await import('./subspace/prota/index.js')).protaMcr,
  'prota-bcr': async () => (await import('./subspace/prota/index.js')).protaBcr,
  tfnn: async () => (await import('./subspace/networks/index.js')).tfnn,
  ctfnn: async () => (await import('./subspace/networks/index.js')).ctfnn,
  'tensor-subspace': async () => (await import('./subspace/class-subspaces/index.js')).tensorSubspace,
  'mutual-tensor-subspace': async () => (await import('./subspace/class-subspaces/index.js')).mutualTensorSubspace,
  'tensor-wasserstein': async () => (await import('./subspace/wasserstein/index.js')).tensorWasserstein,
  'nd-dct': async () => (await import('./subspace/fixed/index.js')).ndDct,
  'tensor-random-projection': async () => (await import('./subspace/fixed/index.js')).tensorRandomProjection,
  'directional-distribution': async () => (await import('./subspace/directions/index.js')).directionalDistribution,
  'local-linear-registration': async () => (await import('./subspace/registration/index.js')).localLinearRegistration,
  'cp-glm': async () => (await import('./supervised/glm/index.js')).cpGlm,
  'sparse-cp-glm': async () => (await import('./supervised/glm/index.js')).sparseCpGlm,
  'rank1-logistic': async () => (await import('./supervised/glm/index.js')).rank1Logistic,
  'cp-logistic': async () => (await import('./supervised/glm/index.js')).cpLogistic,
  'dct-svm': async () => (await import('./supervised/glm/dct-svm.js')).dctSvm,
  'tucker-quantile': async () => (await import('./supervised/quantile/index.js')).tuckerQuantile,
  'penalized-tucker-quantile': async () => (await import('./supervised/quantile/index.js')).penalizedTuckerQuantile,
  'multi-tucker-quantile': async () => (await import('./supervised/quantile/index.js')).multiTuckerQuantile,
  'oscar-imobt': async () => (await import('./supervised/oscar/index.js')).oscarImobt,
  'oscar-sro': async () => (await import('./supervised/oscar/index.js')).oscarSro,
  'tucker-additive': async () => (await import('./supervised/additive/index.js')).tuckerAdditive,
  'sparse-tucker-additive': async () => (await import('./supervised/additive/index.js')).sparseTuckerAdditive,
  'symmetric-response-gibbs': async () => (await import('./supervised/gibbs/index.js')).symmetricResponseGibbs,
  mlds: async () => (await import('./supervised/mlds/index.js')).mlds,
  'rank1-stm': async () => (await import('./supervised/margin/index.js')).rank1Stm,
  'cp-stm': async () => (await import('./supervised/margin/index.js')).cpStm,
  'tucker-stm': async () => (await import('./supervised/margin/index.js')).tuckerStm,
  'tt-stm': async () => (await import('./supervised/margin/index.js')).ttStm,
  'kernel-tt-stm': async () => (await import('./supervised/kernel/index.js')).kernelTtStm,
  dusk: async () => (await import('./supervised/kernel/index.js')).dusk,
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
