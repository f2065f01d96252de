// The bodies that the API answers with. The routes, OpenAPI and the typed client share them.
import { z } from 'zod';
import { budgetReport, privacyCost } from '../../src/privacy/budget.js';
import { FAILURE_KINDS, JOB_STATES } from '../jobs/record.js';
import { clusterSpec } from '../jobs/spec.js';

const time = z.string().meta({ format: 'date-time' });
const bytes = z.number().describe('bytes');
const metrics = z.record(z.string(), z.number());

const workerLoad = z.object({
  worker: z.string(),
  partitions: z.number(),
  bytes: bytes.describe('bytes of the blocks that it holds'),
  busySeconds: z.number().describe('spent on steps in the last iteration'),
});

export const job = clusterSpec
  .extend({
    id: z.string(),
    state: z.enum(JOB_STATES),
    detail: z.string().optional().describe('what a queued job waits for, or what a running one is doing'),
    iteration: z.number().describe('iterations completed'),
    maxIterations: z.number(),
    metrics: metrics.describe("the method's latest figures, such as trainRmse; it may report none"),
    secondsLeft: z.number().optional().describe('at the recent pace, if the job does not stop early'),
    workers: z.array(workerLoad).describe('the load of a running job on each worker'),
    memory: z
      .object({ driver: bytes, worker: bytes, blocks: bytes, largestBlock: bytes })
      .optional()
      .describe('estimated need'),
    privacy: privacyCost.optional().describe('what a private job costs; it shows no figure of its data'),
    attempts: z.number().describe('how often the job has been started'),
    error: z.object({ kind: z.enum(FAILURE_KINDS), message: z.string() }).optional(),
    submittedAt: time,
    startedAt: time.optional(),
    finishedAt: time.optional(),
  })
  .strip();

export const jobQuery = z.strictObject({
  state: z.enum(JOB_STATES).optional(),
  limit: z.coerce.number().int().min(1).max(1000).default(100),
  cursor: z
    .string()
    .regex(/^\d{1,16}$/)
    .optional()
    .describe("the previous page's `next`"),
});

export const jobPage = z.object({
  jobs: z.array(job).describe('newest first'),
  next: z.string().optional().describe('the cursor of the next page, if there is one'),
});

const historyEntry = z.object({ iteration: z.number(), seconds: z.number() }).catchall(z.number());
export const history = z.object({
  history: z.array(historyEntry).describe('a long one is thinned; the model has all of it'),
});

const logLine = z.object({
  sequence: z.number().describe('ascending within a job'),
  time,
  level: z.enum(['info', 'warn', 'error']),
  message: z.string(),
});
export const jobLog = z.object({ lines: z.array(logLine).describe('the latest 200') });

export const modelFiles = z.object({ files: z.array(z.object({ name: z.string(), bytes, sha256: z.string() })) });

export const cellQuery = z.strictObject({
  cells: z.array(z.array(z.union([z.string(), z.number()]))).describe('a label for every mode of each cell'),
});
export const cellPredictions = z.object({ predictions: z.array(z.number()), notes: z.array(z.string()) });

export const upload = z.object({
  location: z.string().describe("what to write in a job's input"),
  fileName: z.string(),
  bytes,
  sha256: z.string(),
  uploadedAt: time,
});
export const dataset = upload
  .partial({ bytes: true, sha256: true })
  .extend({ name: z.string() })
  .describe('one that has a privacy budget shows neither its size nor its digest');
export const budgetList = z.object({ budgets: z.array(budgetReport) });
export const datasetList = z.object({ datasets: z.array(dataset) });

export const worker = z.object({
  id: z.string(),
  host: z.string(),
  threads: z.number(),
  memory: bytes.describe('its budget, in bytes'),
  residentBytes: bytes,
  kernels: z.array(z.string()),
  pool: z.string().optional(),
  draining: z.boolean(),
  jobs: z.array(workerLoad.omit({ worker: true }).extend({ job: z.string() })),
});
export const workerList = z.object({ workers: z.array(worker) });

/** RFC 9457. */
export const problem = z.object({ type: z.string(), title: z.string(), status: z.number(), detail: z.string() });

export type Job = z.infer<typeof job>;
export type JobQuery = Partial<z.infer<typeof jobQuery>>;
export type JobPage = z.infer<typeof jobPage>;
export type WorkerLoad = z.infer<typeof workerLoad>;
export type LogLine = z.infer<typeof logLine>;
export type ModelFiles = z.infer<typeof modelFiles>;
export type CellQuery = z.infer<typeof cellQuery>;
export type CellPredictions = z.infer<typeof cellPredictions>;
export type Upload = z.infer<typeof upload>;
export type Dataset = z.infer<typeof dataset>;
export type Worker = z.infer<typeof worker>;
export type Problem = z.infer<typeof problem>;

/** One server-sent event: `type` is its name and `data` its JSON. */
export type JobEvent =
  | { readonly type: 'status'; readonly data: Job }
  | { readonly type: 'iteration'; readonly data: z.infer<typeof historyEntry> }
  | { readonly type: 'log'; readonly data: LogLine };
