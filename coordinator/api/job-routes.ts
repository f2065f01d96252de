import { z } from 'zod';
import type { Action } from '../jobs/events.js';
import { submit } from '../jobs/intake.js';
import type { Leader } from '../jobs/leader.js';
import { allows } from '../jobs/scheduler.js';
import { clusterSpec, plainText } from '../jobs/spec.js';
import { Refusal } from '../refusal.js';
import { bodyOfType, jobParameters as params, type Api, type Context } from './context.js';
import { streamEvents } from './event-stream.js';
import * as schemas from './schemas.js';
import { jobView, workerViews } from './views.js';

const CHANGES = {
  cancel: 'End a job for good',
  suspend: 'Checkpoint a job and free its workers',
  resume: 'Put a suspended job back in the queue',
} as const;

async function act(leader: Leader, id: string, action: Action): Promise<void> {
  const { state } = leader.scheduler.jobs.get(id) ?? leader.job(id);
  if (allows(state, action)) return leader.request({ type: 'requested', id, action });
  const remedy = action === 'delete' ? '; cancel it first' : '';
  throw new Refusal(409, `cannot ${action} ${id}: its state is ${state}${remedy}`);
}

function pageOf(leader: Leader, { state, limit, cursor }: z.infer<typeof schemas.jobQuery>): schemas.JobPage {
  const before = Number(cursor ?? Infinity);
  const matching = [...leader.records.values()].filter(
    (job) => job.sequence < before && (!state || job.state === state),
  );
  const page = matching.slice(-limit).reverse();
  const next = matching.length > limit ? String(page.at(-1)!.sequence) : undefined;
  return { jobs: page.map((record) => jobView(leader, record)), next };
}

function addLifeRoutes(api: Api, { leader }: Context): void {
  const headers = z.looseObject({
    'idempotency-key': plainText(256).optional().describe('repeating a request with the same key makes no second job'),
  });
  const submitted = { 201: schemas.job, 200: schemas.job.describe('the job that this key made before') };
  api.post(
    '/jobs',
    { schema: { summary: 'Submit a job', headers, body: clusterSpec, response: submitted } },
    async (request, reply) => {
      const current = leader();
      const { record, created } = await submit(current, request.body, request.headers['idempotency-key']);
      void reply.code(created ? 201 : 200).header('location', `/v1/jobs/${record.id}`);
      return jobView(current, record);
    },
  );

  for (const [action, summary] of Object.entries(CHANGES)) {
    api.post(
      `/jobs/:id/${action}`,
      { schema: { summary, params, response: { 200: schemas.job } } },
      async (request) => {
        const current = leader();
        await act(current, request.params.id, action as Action);
        return jobView(current, current.job(request.params.id));
      },
    );
  }

  const deletion = { summary: 'Forget a finished job and its model', params, response: { 204: z.undefined() } };
  api.delete('/jobs/:id', { schema: deletion }, async (request, reply) => {
    await act(leader(), request.params.id, 'delete');
    return reply.code(204).send();
  });
}

function addWatchRoutes(api: Api, { leader }: Context): void {
  const listing = { summary: 'List jobs', querystring: schemas.jobQuery, response: { 200: schemas.jobPage } };
  api.get('/jobs', { schema: listing }, ({ query }) => pageOf(leader(), query));

  const status = { summary: "A job's status", params, response: { 200: schemas.job } };
  api.get('/jobs/:id', { schema: status }, (request) => jobView(leader(), leader().job(request.params.id)));

  const journalOf = (id: string) => leader().journal(leader().job(id).id);
  const curve = { summary: "A job's figures at each iteration", params, response: { 200: schemas.history } };
  api.get('/jobs/:id/history', { schema: curve }, async (request) => journalOf(request.params.id));

  const log = { summary: "A job's log", params, response: { 200: schemas.jobLog } };
  api.get('/jobs/:id/logs', { schema: log }, async (request) => journalOf(request.params.id));

  const stream = bodyOfType('text/event-stream', 'Events named log, iteration and status, from the start to the end');
  api.get(
    '/jobs/:id/events',
    { exposeHeadRoute: false, schema: { summary: 'Follow a job', params, response: { 200: stream } } },
    (request, reply) => streamEvents(leader(), request.params.id, request.headers['last-event-id'], reply),
  );

  const workers = { summary: 'List workers', response: { 200: schemas.workerList } };
  api.get('/workers', { schema: workers }, () => ({ workers: workerViews(leader()) }));
}

export function addJobRoutes(api: Api, context: Context): void {
  addLifeRoutes(api, context);
  addWatchRoutes(api, context);
}
