// The command line, run as real processes.
import { mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { packageRoot } from '../../src/package-root.js';
import { temporaryFolder } from '../support/files.js';
import { arrayDigests, runLacuna, startLacuna, startProcess, writeTensor } from '../support/processes.mjs';

const cwd = temporaryFolder();
const lacuna = (line, env) => runLacuna(line.split(' '), { cwd, env });
const file = (name, content) => writeFileSync(join(cwd, name), content);
const stateOf = (model) => [readFileSync(join(cwd, model, 'model.json'), 'utf8'), arrayDigests(join(cwd, model))];
let first, saved;

beforeAll(async () => {
  writeTensor(join(cwd, 'data.tns'));
  first = await lacuna('fit data.tns --rank 3 --max-iterations 6 --test data.tns --out model --json');
  saved = stateOf('model');
});

test('fit --json prints the fields of the contract and nothing else', () => {
  const number = expect.any(Number);
  expect(JSON.parse(first.stdout)).toMatchObject({
    method: 'cp-als',
    shape: [12, 12, 12],
    entries: readFileSync(join(cwd, 'data.tns'), 'utf8').trim().split('\n').length,
    iterations: 6,
    trainRmse: number,
    testRmse: number,
    relativeError: number,
    kernels: expect.stringMatching(/^(avx512|avx2|portable|typescript)$/),
    loadSeconds: number,
    history: [1, 2, 3, 4, 5, 6].map((iteration) => ({ iteration, seconds: number, trainRmse: number })),
  });
  expect(first.stderr).toMatch(/^iteration 1 /m);
});

test('predict keeps the order of its query, and agrees with the score of the fit', async () => {
  const { stdout } = await lacuna('predict model data.tns');
  const [header, ...rows] = stdout
    .trim()
    .split('\n')
    .map((line) => line.split(','));
  const entries = readFileSync(join(cwd, 'data.tns'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(' '));
  expect(header).toEqual(['mode1', 'mode2', 'mode3', 'prediction']);
  expect(rows.map((row) => row.slice(0, 3))).toEqual(entries.map((entry) => entry.slice(0, 3)));
  const squares = rows.reduce((sum, row, position) => sum + (row[3] - entries[position][3]) ** 2, 0);
  expect(Math.sqrt(squares / rows.length)).toBeCloseTo(JSON.parse(first.stdout).testRmse, 6);
});

test('a reader that closes the pipe early is no error', async () => {
  file('many.tns', '1 2 3\n'.repeat(50_000));
  const running = startLacuna(['predict', 'model', 'many.tns'], { cwd });
  running.child.stdout.once('data', () => running.child.stdout.destroy());
  expect([await running.ended, running.stderr]).toEqual([0, '']);
});

describe('bad input exits with 2, says why in a line or two, and leaves the model alone', () => {
  test.each([
    ['absent.csv', undefined, /absent.csv: no such file/],
    ['a.csv --modes user,flim', 'user,film,rating\na,b,1\n', /a.csv.*"flim"/],
    ['b.csv', 'user,film,rating\na,b,1\nb,b,2\nb,c,2\na,c,good\n', /b.csv.*\b5\b.*"good" is not a number/],
    ['c.tns', '1 1 1\n1 2 inf\n', /c.tns.*\b2\b.*infinite/],
    ['d.tns', '1 1 1 4\n1 2 1 5\n1 2 4\n', /d.tns(, line |:)3\b.*fields/],
    ['e.tns', '# nothing\n', /e.tns.*no entries/],
    ['data.tns --method tucker-als --rank 2,2', undefined, /--rank lists 2 numbers, but the data has 3 modes/],
    ['data.tns --test absent.tns', undefined, /absent.tns: no such file/],
    ['f.tns --test data.tns', '1 1 4\n2 2 5\n', /data.tns(, line |:)1\b.*fields/],
    ['data.tns --rnak 2', undefined, /did you mean --rank.*\n.*fit --method cp-als --help/],
  ])('fit %s', async (line, content, message) => {
    if (content) file(line.split(' ')[0], content);
    const { status, stdout, stderr } = await lacuna(`fit ${line} --out model --json`);
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(message);
    expect(stderr).toMatch(/^lacuna: .*\n(.*\n)?$/);
    expect(stateOf('model')).toEqual(saved);
    expect(readdirSync(cwd).filter((name) => /model./.test(name))).toEqual([]);
  });
});

test('a method takes the common flags that it has no use for, and says so', async () => {
  const { status, stderr } = await lacuna(
    'fit data.tns --method hosvd --rank 2 --tolerance 0 --lambda 1 --test data.tns',
  );
  expect(status, stderr).toBe(0);
  expect(stderr).toMatch(/no --tolerance, so it is passed over\n.*no --lambda/);
});

test('--out refuses a folder that is not a model, before the fit starts', async () => {
  mkdirSync(join(cwd, 'thesis'));
  file('thesis/draft.txt', 'mine');
  const { status, stderr } = await lacuna('fit data.tns --out thesis');
  expect([status, readdirSync(join(cwd, 'thesis'))]).toEqual([2, ['draft.txt']]);
  expect(stderr).toMatch(/^lacuna: thesis is a folder that is not a model/);
});

test('a fit that turns non-finite stops, says so, and leaves the model alone', async () => {
  file('huge.tns', readFileSync(join(cwd, 'data.tns'), 'utf8').replace(/ (-?)[\d.]+$/gm, ' $13.4e38'));
  const { status, stderr } = await lacuna('fit huge.tns --lambda 0 --rank 12 --max-iterations 10 --out model');
  expect(stderr).toMatch(/lacuna: the fit turned non-finite/);
  expect([status, stateOf('model')]).toEqual([1, saved]);
});

test('Ctrl-C leaves the model alone, and --resume goes on from there', async () => {
  async function interrupted(flags, cue) {
    const running = startLacuna(`fit data.tns --tolerance 0 --max-iterations 1000000 --out model${flags}`.split(' '), {
      cwd,
    });
    await running.says(cue);
    expect(await running.kill('SIGINT')).toBe(1);
    expect(running.stderr).toMatch(/interrupted; .*--resume/);
    expect(stateOf('model')).toEqual(saved);
    return running.stderr;
  }
  const [, last] = /iteration (\d+) .*\nlacuna/.exec(await interrupted('', /^iteration 2 /m));
  expect(await interrupted(' --resume', /^iteration /m)).toContain(`resuming after iteration ${last}\n`);
});

test('the TypeScript kernels come with a warning', async () => {
  const { stdout, stderr } = await lacuna('fit data.tns --rank 1 --max-iterations 1 --json', {
    LACUNA_KERNELS: 'typescript',
  });
  expect([JSON.parse(stdout).kernels, stderr]).toEqual(['typescript', expect.stringMatching(/^WARNING: .*slower/m)]);
});

test('methods lists every method, and explains one', async () => {
  expect(JSON.parse((await lacuna('methods --json')).stdout)).toContainEqual(expect.objectContaining({ name: 'vest' }));
  expect((await lacuna('methods vest')).stdout).toMatch(/--sparsity <.*auto[^]*lacuna fit /);
});

test.each([
  ['--help', [join(packageRoot, 'dist/cli/main.js'), '--help'], /commander/],
  ['importing the library', [join(packageRoot, 'dist/cli/index.js')], /zod/],
])('%s loads no database, network client or Arrow writer', async (_, args, expected) => {
  const hook = `export const load = (url, context, next) => (process._rawDebug(url), next(url, context));`;
  file('trace.mjs', `(await import('node:module')).register(${JSON.stringify(`data:text/javascript,${hook}`)});`);
  const running = startProcess([process.execPath, '--import', join(cwd, 'trace.mjs'), ...args]);
  expect(await running.ended).toBe(0);
  expect(running.stderr).toMatch(expected);
  expect(running.stderr).not.toMatch(/node_modules\/(@duckdb|@nats-io|@kubernetes|zeromq|fastify|apache-arrow\/Arrow)/);
  expect(running.stdout.split('\n').length).toBeLessThanOrEqual(30);
});
