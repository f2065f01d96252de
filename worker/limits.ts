// What this process may use: its container's limits where it has any, and otherwise the machine's.
import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { posix } from 'node:path';
import { InputError } from '../src/errors.js';

/** Reads a file of the system, or gives undefined. */
export type ReadText = (path: string) => string | undefined;

const readText: ReadText = (path) => {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
};

/** The folders of this process's cgroup and its ancestors, whose limits all apply. Version 2 has no controller name. */
function cgroupFolders(read: ReadText, controller: string): string[] {
  const memberships = (read('/proc/self/cgroup') ?? '').split('\n').map((line) => line.split(':'));
  const own = memberships.find(([, names]) => names?.split(',').includes(controller))?.[2] ?? '/';
  const names = own.split('/').filter(Boolean);
  const root = posix.join('/sys/fs/cgroup', controller);
  return [root, ...names.map((_, depth) => posix.join(root, ...names.slice(0, depth + 1)))];
}

/** Files say "max" or -1 for no limit. */
const least = (limits: readonly number[]): number => Math.min(...limits.filter((limit) => limit > 0));

export function defaultThreads(read = readText, cores = availableParallelism()): number {
  const unified = cgroupFolders(read, '').map((folder) => {
    const [quota, period] = (read(`${folder}/cpu.max`) ?? '').split(' ').map(Number);
    return quota / period;
  });
  const legacy = cgroupFolders(read, 'cpu').map(
    (folder) => Number(read(`${folder}/cpu.cfs_quota_us`)) / Number(read(`${folder}/cpu.cfs_period_us`)),
  );
  return Math.max(1, Math.floor(least([cores, ...unified, ...legacy])));
}

/** In bytes. */
export function defaultMemory(read = readText, installed = totalmem()): number {
  const files = [
    ...cgroupFolders(read, '').map((folder) => `${folder}/memory.max`),
    ...cgroupFolders(read, 'memory').map((folder) => `${folder}/memory.limit_in_bytes`),
  ];
  return least([installed, ...files.map((file) => Number(read(file)))]);
}

/** "512M", "2GB" and "1.5Gi" all count in powers of 1024. */
export function parseBytes(text: string): number {
  const [, amount, prefix] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i.exec(text.trim()) ?? [];
  const bytes = Math.floor(Number(amount) * 1024 ** (prefix ? 1 + 'kmgt'.indexOf(prefix.toLowerCase()) : 0));
  if (bytes > 0) return bytes;
  throw new InputError(`"${text}" is not an amount of memory; write it like 512M or 2G`);
}

export function requireCount(flag: string, count: number, most: number): number {
  if (Number.isInteger(count) && count >= 1 && count <= most) return count;
  throw new InputError(`${flag} ${count}: give a whole number from 1 to ${most}`);
}

/** The limit is the native thread pool's. */
export const requireThreads = (threads: number): number => requireCount('--threads', threads, 1024);
