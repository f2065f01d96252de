import { wideJob } from '../support/wide-job.js';

const caseOf = (options) => (folder) => ({
  input: wideJob(folder).input,
  options: { rank: 2, maxIterations: 10, ...options },
});

export const cases = {
  'cp-als': caseOf({}),
  'tucker-als': caseOf({}),
  vest: caseOf({ sparsity: 0.5 }),
  'cp-ccd': caseOf({}),
  'cp-sgd': caseOf({}),
};
