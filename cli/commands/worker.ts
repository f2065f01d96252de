import type { Command } from 'commander';
import { z } from 'zod';
import { createLog } from '../../coordinator/log.js';
import { LOG_LEVELS } from '../../coordinator/settings.js';
import { token } from '../../proto/job-spec.js';
import { describeNats } from '../../proto/nats.js';
import { collectLessOften } from '../../worker/collector.js';
import { parseBytes } from '../../worker/limits.js';
import { startWorker } from '../../worker/worker.js';
import { addNatsFlags } from '../cluster/nats-flags.js';
import { exitSoon, untilShutdown } from '../cluster/shutdown.js';
import { addCheckedFlags } from '../flags.js';

const flags = z.object({
  threads: z
    .int()
    .min(1)
    .max(1024)
    .optional()
    .describe("threads to compute on (default: the container's or machine's cores)"),
  memory: z
    .string()
    .meta({ placeholder: 'SIZE' })
    .optional()
    .describe("its memory, such as 8G (default: the container's or the machine's)"),
  pool: token.optional().describe('serve only the jobs that name this pool'),
  job: token.meta({ placeholder: 'ID' }).optional().describe('serve only the job with this id'),
  scratchDir: z
    .string()
    .min(1)
    .meta({ placeholder: 'FOLDER' })
    .optional()
    .describe('where to keep blocks that do not fit in memory'),
  peerHost: z
    .string()
    .min(1)
    .meta({ placeholder: 'HOST' })
    .optional()
    .describe('the name or address at which ZeroMQ peers reach it (default: loopback)'),
  logLevel: z.enum(LOG_LEVELS).default('info').describe('the detail of the JSON log on standard error'),
});

export function define(command: Command): void {
  const [readFlags, readNats] = [addCheckedFlags(command, flags), addNatsFlags(command)];
  command.action(async () => {
    const [{ memory, scratchDir, logLevel, ...options }, nats] = [readFlags(), readNats()];
    collectLessOften();
    const log = createLog(logLevel);
    const limits = { memory: memory === undefined ? undefined : parseBytes(memory), scratchFolder: scratchDir };
    const shutdown = untilShutdown();
    log.info(`connecting to NATS at ${describeNats(nats)}`);
    try {
      const starting = startWorker({ ...options, ...limits, nats, log: (message) => log.info(message) });
      const worker = await Promise.race([starting, shutdown]);
      if (!worker) return;
      log.info({ worker: worker.id }, 'ready');
      process.send?.('ready');
      await Promise.race([worker.closed, shutdown.then(() => worker.drain())]);
    } finally {
      exitSoon();
    }
  });
}
