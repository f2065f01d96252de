import type { FastifyBaseLogger, FastifyInstance, RawServerDefault } from 'fastify';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import { z } from 'zod';
import type { Leader } from '../jobs/leader.js';
import type { TaskArguments, TaskName, TaskResult } from '../models/tasks.js';
import type { Settings } from '../settings.js';

export type Api = FastifyInstance<
  RawServerDefault,
  IncomingMessage,
  ServerResponse,
  FastifyBaseLogger,
  ZodTypeProvider
>;

/** What routes work with. */
export interface Context {
  readonly settings: Settings;
  /** Refuses with 503 on a standby. */
  readonly leader: () => Leader;
  /** Runs one of the TASKS on a succeeded job's model. */
  readonly useModel: <Name extends TaskName>(
    job: string,
    task: Name,
    args: TaskArguments<Name>,
    signal?: AbortSignal,
  ) => Promise<TaskResult<Name>>;
}

export const jobParameters = z.object({ id: z.string() });

/** How a response that is not JSON appears in OpenAPI. */
export const bodyOfType = (type: string, description: string): object => ({
  description,
  content: { [type]: { schema: z.string() } },
});
