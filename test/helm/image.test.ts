// What can be told of the image without building it. bench/replay-dockerfile.mjs replays its steps.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { createProgram } from '../../cli/program.js';
import { packageRoot } from '../../src/package-root.js';
import { temporaryFolder } from '../support/files.js';
import { natsServerPath } from '../../scripts/programs.mjs';
import { forThisServer } from '../support/nats.js';

const folder = temporaryFolder();
const read = (name) => readFileSync(join(packageRoot, name), 'utf8');
const compose = parse(read('compose.yaml'), { merge: true });

test('the Dockerfile copies every folder of source, and runs as the user that the chart expects', () => {
  for (const source of JSON.parse(read('tsconfig.json')).include) {
    expect(read('Dockerfile')).toContain(`COPY ${source} ${source}\n`);
    expect(read('.dockerignore')).toContain(`!${source}\n`);
  }
  const { runAsUser, runAsGroup } = parse(read('helm/values.yaml')).podSecurityContext;
  expect(read('Dockerfile')).toContain(`USER ${runAsUser}:${runAsGroup}\n`);
});

test.each(['coordinator', 'worker'])("the compose file's %s has only flags that exist", async (service) => {
  const [name, ...flags] = compose.services[service].command;
  const command = (await createProgram([name])).commands.find((known) => known.name() === name);
  expect(command.parseOptions(flags)).toEqual({ operands: [], unknown: [] });
});

test("the compose file's worker listens for peers at its own host name", () => {
  const { entrypoint, command } = compose.services.worker;
  const [shell, ...args] = [...entrypoint, ...command].map((word) => word.split('$$').join('$'));
  writeFileSync(join(folder, 'lacuna'), '#!/bin/sh\necho "$@"\n', { mode: 0o755 });
  const env = { PATH: `${folder}:${process.env.PATH}`, HOSTNAME: 'box' };
  expect(execFileSync(shell, args, { env, encoding: 'utf8' })).toBe(`${command.join(' ')} --peer-host=box\n`);
});

test("nats-server accepts the compose file's configuration", () => {
  const path = join(folder, 'nats.conf');
  writeFileSync(path, forThisServer(compose.configs.nats.content).replace(/\$\{\w+:-(\w+)\}/, '$1'));
  expect(() => execFileSync(natsServerPath(), ['-t', '-c', path], { stdio: 'pipe' })).not.toThrow();
});
