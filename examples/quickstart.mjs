// Hides a fifth of the US unemployment rates by industry, year and month, and has VEST fill them in.
// The data is from the U.S. Bureau of Labor Statistics, through the vega-datasets package.
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fit } from 'lacuna-tensor';

const datasets = join(dirname(createRequire(import.meta.url).resolve('vega-datasets')), '../data');
const records = JSON.parse(await readFile(join(datasets, 'unemployment-across-industries.json'), 'utf8'));
const rows = records.map(({ series, year, month, rate }) => ({ industry: series, year, month, rate }));
const hidden = rows.filter((_, position) => position % 5 === 4);
const known = rows.filter((_, position) => position % 5 !== 4);

console.log(`Fitting VEST on ${known.length} unemployment rates with two workers; ${hidden.length} more are hidden.\n`);
const model = await fit(known, { value: 'rate', method: 'vest', rank: 4, workers: 2 });
const scores = await model.evaluate(hidden);

console.log(`Tensor         ${model.shape.map((length, mode) => `${length} ${model.modes[mode]}`).join(' × ')}`);
console.log(`Held-out RMSE  ${scores.rmse.toFixed(3)} (predicting the mean: ${scores.meanRmse.toFixed(3)})`);
console.log(`Sparsity       ${(100 * model.metrics.sparsity).toFixed(0)}% of the core and factors is exactly zero\n`);

const sample = hidden.filter((_, position) => position % 60 === 20);
const predictions = model.predict(sample);
console.table(sample.map((row, position) => ({ ...row, prediction: Number(predictions[position].toFixed(1)) })));
console.log('\nYour own table: npx lacuna fit TABLE.csv --rank 10 --out model');
