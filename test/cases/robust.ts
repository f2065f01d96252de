import { join } from 'node:path';
import { planted } from '../support/planted.js';

export const cases = {
  'tucker-l2e': (folder) => ({
    input: planted(join(folder, 'planted'), { shape: [30, 20, 10], rank: 2, entries: 2000, noise: 0.1 }).train,
    options: { rank: 2, maxIterations: 24 },
  }),
};
