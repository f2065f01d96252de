import type { Command } from 'commander';
import { z } from 'zod';
import { startCoordinator } from '../../coordinator/coordinator.js';
import { addCoordinatorFlags } from '../cluster/coordinator-flags.js';
import { addNatsFlags } from '../cluster/nats-flags.js';
import { exitSoon, untilShutdown } from '../cluster/shutdown.js';
import { addCheckedFlags } from '../flags.js';
import { print } from '../output.js';

const flags = z.object({
  replicas: z.int().min(1).max(5).default(1).describe('copies that JetStream keeps; 3 on a three-node NATS cluster'),
  sharedDataDir: z
    .boolean()
    .default(false)
    .describe('every coordinator sees the same --data-dir, so keep no copy of uploads and models in NATS'),
});

export function define(command: Command): void {
  const [readSettings, readFlags] = [addCoordinatorFlags(command), addCheckedFlags(command, flags)];
  const readNats = addNatsFlags(command);
  command.action(async () => {
    const { replicas, sharedDataDir: sharedDataFolder } = readFlags();
    const settings = { ...(await readSettings()), nats: { ...readNats(), replicas }, sharedDataFolder };
    const shutdown = untilShutdown();
    const coordinator = await startCoordinator(settings);
    await print(`listening on ${coordinator.url}`);
    await Promise.race([coordinator.closed, shutdown.then(() => coordinator.close())]).finally(exitSoon);
  });
}
