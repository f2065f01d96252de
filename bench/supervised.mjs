// The supervised methods beside their papers' figures. Public data is found through LACUNA_TEST_DATA.
//
//   node bench/supervised.mjs [glm] [sparse-glm] [quantile] [penalized] [multi] [oscar] [additive] [gibbs] [mlds] [metro]
//                             [dct-svm] [orl] [mnist] [speed] [--runs N] [--only PATTERN]
import { parseArgs } from 'node:util';
import { dctSvm, mnist, orl } from './supervised/classification.mjs';
import { metro, mlds } from './supervised/forecasting.mjs';
import { additive, gibbs, glm, multi, oscar, penalized, quantile, sparseGlm } from './supervised/regression.mjs';
import { speed } from './supervised/speed.mjs';

const regressions = { glm, 'sparse-glm': sparseGlm, quantile, penalized, multi, oscar, additive, gibbs };
const benchmarks = { ...regressions, mlds, metro, 'dct-svm': dctSvm, orl, mnist, speed };
const { values, positionals } = parseArgs({
  options: { runs: { type: 'string', default: '10' }, only: { type: 'string', default: '' } },
  allowPositionals: true,
});
for (const name of positionals.length > 0 ? positionals : Object.keys(benchmarks))
  await benchmarks[name]({ runs: Number(values.runs), only: new RegExp(values.only) });
