import { plantedUsers } from '../support/private.js';

const caseOf = (more) => (folder) => {
  const { input, options } = plantedUsers(folder, { shape: [150, 8, 4], perUser: 12 });
  return { input, options: { ...options, maxIterations: 3, biasShare: 0.3, ...more } };
};

export const cases = {
  'dp-cp': caseOf({ rank: 3, privacyUnit: 'entry' }),
  'dp-tucker': caseOf({ rank: [3, 2, 2], selectLabels: ['item'] }),
};
