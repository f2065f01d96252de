// The decompositions beside their papers' figures, on one thread. Public data is found through LACUNA_TEST_DATA.
//
//   node bench/decompositions.mjs [crmats] [mslfs] [hntrid] [ontd] [legendre] [eb-parafac2] [scaling] [--runs N]
import { parseArgs } from 'node:util';
import { crmats, hntrid, mslfs, ontd } from './decompositions/clustering.mjs';
import { ebParafac2, legendre } from './decompositions/reconstruction.mjs';
import { scaling } from './decompositions/scaling.mjs';

const benchmarks = { crmats, mslfs, hntrid, ontd, legendre, 'eb-parafac2': ebParafac2, scaling };
const { values, positionals } = parseArgs({
  options: { runs: { type: 'string', default: '3' } },
  allowPositionals: true,
});
for (const name of positionals.length > 0 ? positionals : Object.keys(benchmarks))
  await benchmarks[name](Number(values.runs));
