import { describe, expect, it } from 'vitest';
import { InputError } from '../../src/errors.js';
import { defaultMemory, defaultThreads, parseBytes } from '../../worker/limits.js';

const GIB = 2 ** 30;
const root = '/sys/fs/cgroup';

describe("a worker's defaults on a machine of 16 cores and 64 GiB", () => {
  it.each([
    ['no cgroup', {}, 16, 64 * GIB],
    ['no limit', { [`${root}/cpu.max`]: 'max 100000\n', [`${root}/memory.max`]: 'max\n' }, 16, 64 * GIB],
    ['a container', { [`${root}/cpu.max`]: '250000 100000\n', [`${root}/memory.max`]: `${GIB}\n` }, 2, GIB],
    ['less than a core', { [`${root}/cpu.max`]: '10000 100000\n' }, 1, 64 * GIB],
    [
      'a limit on a parent group',
      {
        '/proc/self/cgroup': '0::/pods/one\n',
        [`${root}/pods/cpu.max`]: '400000 100000\n',
        [`${root}/pods/one/cpu.max`]: 'max 100000\n',
        [`${root}/pods/memory.max`]: `${8 * GIB}\n`,
        [`${root}/pods/one/memory.max`]: `${2 * GIB}\n`,
      },
      4,
      2 * GIB,
    ],
    [
      'version 1',
      {
        '/proc/self/cgroup': '5:memory:/box\n4:cpu,cpuacct:/box\n',
        [`${root}/cpu/cpu.cfs_quota_us`]: '-1\n',
        [`${root}/cpu/cpu.cfs_period_us`]: '100000\n',
        [`${root}/cpu/box/cpu.cfs_quota_us`]: '300000\n',
        [`${root}/cpu/box/cpu.cfs_period_us`]: '100000\n',
        [`${root}/memory/memory.limit_in_bytes`]: '9223372036854771712\n',
        [`${root}/memory/box/memory.limit_in_bytes`]: `${3 * GIB}\n`,
      },
      3,
      3 * GIB,
    ],
  ])('with %s', (_, files, threads, memory) => {
    const read = (path) => files[path];
    expect([defaultThreads(read, 16), defaultMemory(read, 64 * GIB)]).toEqual([threads, memory]);
  });
});

describe('an amount of memory', () => {
  it('is read in the usual spellings', () => {
    expect(['4096', '512M', '2g', '2GB', '1.5Gi'].map(parseBytes)).toEqual([
      4096,
      GIB / 2,
      2 * GIB,
      2 * GIB,
      1.5 * GIB,
    ]);
  });

  it.each(['', '0', '-1G', 'lots', '2X'])('is not "%s"', (text) => {
    expect(() => parseBytes(text)).toThrow(InputError);
  });
});
