import type { Command } from 'commander';
import { z } from 'zod';
import { startCoordinator } from '../../coordinator/coordinator.js';
import type { Settings } from '../../coordinator/settings.js';
import { collectLessOften, trimWhenIdle } from '../../worker/collector.js';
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
  kubernetes: z
    .string()
    .optional()
    .meta({ file: true, description: 'also run TensorJobs, under the settings that the Helm chart puts in this file' }),
});

/** The Kubernetes client takes a second to load, so only those who use it do. */
async function controllerFor(policyFile: string): Promise<Settings['whileLeading']> {
  const { openController } = await import('../../coordinator/kubernetes/controller.js');
  return openController(policyFile);
}

export function define(command: Command): void {
  const [readSettings, readFlags] = [addCoordinatorFlags(command), addCheckedFlags(command, flags)];
  const readNats = addNatsFlags(command);
  command.action(async () => {
    const { replicas, sharedDataDir: sharedDataFolder, kubernetes } = readFlags();
    const settings = { ...(await readSettings()), nats: { ...readNats(), replicas }, sharedDataFolder };
    const shutdown = untilShutdown();
    collectLessOften();
    trimWhenIdle();
    const whileLeading = kubernetes === undefined ? undefined : await controllerFor(kubernetes);
    const coordinator = await startCoordinator({ ...settings, whileLeading });
    await print(`listening on ${coordinator.url}`);
    await Promise.race([coordinator.closed, shutdown.then(() => coordinator.close())]).finally(exitSoon);
  });
}
