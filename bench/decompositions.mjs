// The decompositions beside their papers' figures. Public data is found through LACUNA_TEST_DATA.
//
//   node bench/decompositions.mjs [crmats] [mslfs] [hntrid] [ontd] [legendre] [eb-parafac2] [scaling] [commands]
//                                 [--runs N]
import { parseArgs } from 'node:util';
import { crmats, hntrid, ontd } from './decompositions/clustering.mjs';
import { commands } from './decompositions/commands.mjs';
import { ebParafac2, legendre } from './decompositions/reconstruction.mjs';
import { scaling } from './decompositions/scaling.mjs';
import { mslfs } from './decompositions/selection.mjs';

const benchmarks = { crmats, mslfs, hntrid, ontd, legendre, 'eb-parafac2': ebParafac2, scaling, commands };
const { values, positionals } = parseArgs({
  options: { runs: { type: 'string', default: '3' } },
  allowPositionals: true,
});
for (const name of positionals.length > 0 ? positionals : Object.keys(benchmarks))
  await benchmarks[name](Number(values.runs));
