import { cpRanks } from './options.js';
import { privateAls, type PrivateMethod } from './private-als.js';

export const dpCp: PrivateMethod = {
  name: 'dp-cp',
  summary: 'CP with differential privacy: a model to publish without exposing anyone in the data',
  example:
    'ratings.csv --method dp-cp --modes user,movie --value rating --privacy-unit user --epsilon 4 --delta 1e-6 ' +
    '--value-range 0.5,5 --labels movie=movies.txt --bias-share 0.5 --out model',
  ...privateAls({ hasCore: false, ranksOf: cpRanks }),
};
