// The subspace methods beside their papers' figures. Public data is found through LACUNA_TEST_DATA, and a Python with
// NumPy through PYTHON.
//
//   node bench/subspace.mjs [NAME...] [--runs N] [--methods A,B]
import { parseArgs } from 'node:util';
import { projections, prota, registration, umpca } from './subspace/recovery.mjs';
import { coil, faces, mnist, objects, subspaces } from './subspace/recognition.mjs';
import { numpy, scaling } from './subspace/speed.mjs';

const benchmarks = { coil, objects, mnist, faces, subspaces, prota, umpca, projections, registration, numpy, scaling };
const { values, positionals } = parseArgs({
  options: { runs: { type: 'string', default: '10' }, methods: { type: 'string' } },
  allowPositionals: true,
});
for (const name of positionals.length > 0 ? positionals : Object.keys(benchmarks))
  await benchmarks[name](Number(values.runs), values.methods?.split(','));
