// Hosts as network namespaces on a bridge. The bridge lives in a namespace of the benchmark's own, with no way out.
import { execFileSync, spawnSync } from 'node:child_process';
import { readlinkSync } from 'node:fs';
import { startProcess } from '../../test/support/processes.mjs';

const SUBNET = '10.77.0';
/** The benchmark's own address, on the bridge. */
export const BRIDGE_ADDRESS = `${SUBNET}.254`;
const run = (program, ...args) => execFileSync(program, args.map(String));
const namespaceOf = (pid) => readlinkSync(`/proc/${pid}/ns/net`);

/** Runs this script again in a new namespace, unless this is that run. */
export function isolate() {
  const outer = process.env.LACUNA_OUTER_NAMESPACE;
  if (outer && outer !== namespaceOf('self')) return void run('ip', 'link', 'set', 'lo', 'up');
  const asRoot = process.getuid() === 0 ? [] : ['--map-root-user'];
  const env = { ...process.env, LACUNA_OUTER_NAMESPACE: namespaceOf('self') };
  const { status, error } = spawnSync('unshare', ['--net', ...asRoot, ...process.argv], { stdio: 'inherit', env });
  if (error) throw new Error('this benchmark needs Linux, with unshare, nsenter and ip', { cause: error });
  process.exit(status ?? 1);
}

export async function createHosts(count) {
  run('ip', 'link', 'add', 'switch', 'type', 'bridge');
  run('ip', 'address', 'add', `${BRIDGE_ADDRESS}/24`, 'dev', 'switch');
  run('ip', 'link', 'set', 'switch', 'up');
  const hosts = [];
  for (let number = 1; number <= count; number++) {
    // The namespace lasts as long as this process, which ends when its input closes.
    const keeper = startProcess(['unshare', '--net', 'sh', '-c', 'echo made; exec cat']);
    await keeper.says(/made/);
    const [cable, address] = [`cable${number}`, `${SUBNET}.${number}`];
    const prefix = ['nsenter', `--net=/proc/${keeper.child.pid}/ns/net`];
    run('ip', 'link', 'add', cable, 'type', 'veth', 'peer', 'name', 'eth0', 'netns', keeper.child.pid);
    run('ip', 'link', 'set', cable, 'master', 'switch', 'up');
    run(...prefix, 'ip', 'address', 'add', `${address}/24`, 'dev', 'eth0');
    for (const link of ['lo', 'eth0']) run(...prefix, 'ip', 'link', 'set', link, 'up');
    hosts.push({
      name: `host-${number}`,
      address,
      prefix,
      remove: () => (keeper.child.stdin.end(), keeper.ended),
      // The host's link stays up, and its packets vanish.
      cut: () => run('ip', 'link', 'set', cable, 'nomaster'),
      join: () => run('ip', 'link', 'set', cable, 'master', 'switch'),
    });
  }
  return hosts;
}
