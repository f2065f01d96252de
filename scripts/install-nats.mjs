// Unpacks the distribution's nats-server into build/ for the tests, unless the machine has one. It needs no root: apt
// keeps its lists in a scratch folder, and checks their signatures as usual.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { knownNatsServer, findProgram, INSTALLED_NATS_SERVER } from './programs.mjs';

const BY_HAND = 'the tests need nats-server: put it on PATH, or name it in LACUNA_NATS_SERVER';

function unpack(scratch) {
  const run = (command, ...args) => execFileSync(command, args, { cwd: scratch, stdio: 'pipe' });
  const settings = [`Dir::State::Lists=${scratch}/lists`, `Dir::Cache=${scratch}/cache`, 'Debug::NoLocking=true'];
  const apt = (...args) => run('apt-get', '-qq', ...settings.flatMap((setting) => ['-o', setting]), ...args);
  for (const folder of ['lists/partial', 'cache/archives/partial'])
    mkdirSync(join(scratch, folder), { recursive: true });
  try {
    apt('update');
  } catch {
    // One broken source fails the update, and the others may still hold the package.
  }
  apt('download', 'nats-server');
  run(
    'dpkg',
    '--extract',
    readdirSync(scratch).find((name) => name.endsWith('.deb')),
    'package',
  );
  renameSync(join(scratch, 'package/usr/sbin/nats-server'), INSTALLED_NATS_SERVER);
}

function install() {
  if (!findProgram('apt-get')) throw new Error('this machine has no apt-get');
  mkdirSync(dirname(INSTALLED_NATS_SERVER), { recursive: true });
  const scratch = mkdtempSync(`${INSTALLED_NATS_SERVER}-`);
  try {
    unpack(scratch);
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

try {
  if (!knownNatsServer()) install();
} catch (error) {
  console.error(`${BY_HAND}. It could not be fetched: ${error.message}`);
  process.exitCode = 1;
}
