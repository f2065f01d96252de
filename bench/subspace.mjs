// The subspace methods beside their papers' figures. Public data is found through LACUNA_TEST_DATA, and a Python with
// NumPy through PYTHON.
//
//   node bench/subspace.mjs [coil] [mnist] [faces] [numpy] [prota] [projections] [registration] [scaling] [--runs N]
import { parseArgs } from 'node:util';
import { coil, faces, mnist } from './subspace/recognition.mjs';

const benchmarks = { coil, mnist, faces };
const { values, positionals } = parseArgs({
  options: { runs: { type: 'string', default: '10' } },
  allowPositionals: true,
});
for (const name of positionals.length > 0 ? positionals : Object.keys(benchmarks))
  await benchmarks[name](Number(values.runs));
