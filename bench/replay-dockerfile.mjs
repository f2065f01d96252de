// Replays the Dockerfile with no container engine, and runs `lacuna fit` from the result.
//   node bench/replay-dockerfile.mjs
// Each stage is an empty folder that stands for its root. This machine's Node and compiler stand for the base images.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, delimiter, dirname, join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { writeTensor } from '../test/support/processes.mjs';

const project = fileURLToPath(new URL('..', import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'lacuna-image-'));
const isRoot = process.getuid() === 0;
const linesOf = (file) =>
  readFileSync(join(project, file), 'utf8')
    .split('\n')
    .filter((line) => /^[^#]/.test(line));

const context = linesOf('.dockerignore').flatMap((line) => /^!(.+)/.exec(line)?.[1] ?? []);
const stages = new Map();
let stage;

const inStage = ({ root, workdir }, path) => join(root, posix.resolve(workdir, path));

const INSTRUCTIONS = {
  FROM(text) {
    const name = text.split(' AS ')[1] ?? 'image';
    stages.set(name, (stage = { root: join(scratch, name), workdir: '/', env: {} }));
    mkdirSync(inStage(stage, '/usr/local/bin'), { recursive: true });
  },
  WORKDIR(path) {
    stage.workdir = path;
    mkdirSync(inStage(stage, '.'), { recursive: true });
  },
  COPY(text) {
    const [, from, paths] = /^(?:--from=(\S+) )?(.*)$/.exec(text);
    const sources = paths.split(' ');
    const target = inStage(stage, sources.pop());
    for (const source of sources) {
      assert(from || context.includes(source), `.dockerignore leaves out ${source}`);
      const path = from ? inStage(stages.get(from), source) : join(project, source);
      const copy = statSync(path).isDirectory() ? target : join(target, basename(path));
      cpSync(path, copy, { recursive: true, verbatimSymlinks: true });
    }
  },
  RUN(text) {
    const rooted = text.replace(/(?<= )\//g, `${stage.root}/`);
    const command = isRoot ? rooted : rooted.replace(/ -[og] \d+/g, '');
    execFileSync('sh', ['-c', command], {
      cwd: inStage(stage, '.'),
      env: { ...process.env, ...stage.env },
      stdio: 'inherit',
    });
  },
  ENV: (text) => Object.assign(stage.env, Object.fromEntries([text.split('=')])),
  USER: (text) => (stage.user = text.split(':').map(Number)),
  ENTRYPOINT: (text) => (stage.entrypoint = JSON.parse(text)),
  EXPOSE() {},
  CMD() {},
};

function runImage(...args) {
  const [program, ...first] = stage.entrypoint;
  const PATH = [inStage(stage, '/usr/local/bin'), dirname(process.execPath)].join(delimiter);
  const [uid, gid] = isRoot ? stage.user : [];
  const options = { cwd: inStage(stage, '.'), env: { ...stage.env, PATH }, uid, gid, encoding: 'utf8' };
  return execFileSync(program, [...first, ...args], options);
}

try {
  chmodSync(scratch, 0o755);
  for (const line of linesOf('Dockerfile')) {
    console.error(line);
    const [, instruction, text] = /^(\w+) (.*)$/.exec(line);
    INSTRUCTIONS[instruction](text);
  }
  rmSync(stages.get('build').root, { recursive: true });
  assert(stage.user[0] > 0, 'the image runs as root');
  assert(!existsSync(inStage(stage, '/app/node_modules/vitest')), 'the image has development packages');

  // A table goes through DuckDB, and the controller loads the Kubernetes client.
  const rows = readFileSync(writeTensor(inStage(stage, 'tensor.tns')), 'utf8').replaceAll(' ', ',');
  writeFileSync(inStage(stage, 'table.csv'), `a,b,c,value\n${rows}`);
  const { kernels, trainRmse } = JSON.parse(runImage('fit', 'table.csv', '--rank', '3', '--out', 'model', '--json'));
  assert.notEqual(kernels, 'typescript');
  assert.equal(runImage('predict', 'model', 'table.csv').split('\n').length, rows.split('\n').length + 1);
  await import(inStage(stage, '/app/dist/coordinator/kubernetes/controller.js'));
  const size = execFileSync('du', ['-sm', inStage(stage, '/app')], { encoding: 'utf8' }).split('\t')[0];
  console.log(`lacuna fit ran on the ${kernels} kernels (train RMSE ${trainRmse.toFixed(3)}); /app takes ${size} MiB`);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
