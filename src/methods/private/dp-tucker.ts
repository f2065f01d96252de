import { tuckerRanks } from './options.js';
import { privateAls, type PrivateMethod } from './private-als.js';

export const dpTucker: PrivateMethod = {
  name: 'dp-tucker',
  summary: 'Tucker with differential privacy, for modes of different ranks',
  example:
    'visits.csv --method dp-tucker --rank 5,5,3 --privacy-unit patient --epsilon 4 --delta 1e-6 --value-range 0,10 ' +
    '--labels drug=drugs.txt --select-labels ward --out model',
  ...privateAls({ hasCore: true, ranksOf: tuckerRanks }),
};
