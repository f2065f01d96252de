// What Linux says of a process. CPU time stays meaningful on a busy machine, where wall time does not.
import { readdirSync, readFileSync } from 'node:fs';

const TICKS_A_SECOND = 100;

function statusOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ').map(Number);
  const [user, system, endedUser, endedSystem] = fields.slice(11, 15).map((ticks) => ticks / TICKS_A_SECOND);
  return { pid: Number(pid), parent: fields[1], own: user + system, ended: endedUser + endedSystem };
}

/** User and system time of one process's threads. */
export const cpuSeconds = (pid) => statusOf(pid).own;

/** The same for this process and all that descend from it, running or ended. */
export function treeCpuSeconds() {
  const processes = readdirSync('/proc').flatMap((pid) => {
    try {
      return statusOf(pid);
    } catch {
      return [];
    }
  });
  const total = ({ pid, own, ended }) =>
    processes.filter(({ parent }) => parent === pid).reduce((sum, child) => sum + total(child), own + ended);
  return total(processes.find(({ pid }) => pid === process.pid));
}
