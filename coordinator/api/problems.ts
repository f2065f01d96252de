// Every error leaves as application/problem+json (RFC 9457), with a `detail` that a user can act on.
import { STATUS_CODES } from 'node:http';
import type { FastifyError, FastifyReply, FastifyRequest, FastifySchemaCompiler } from 'fastify';
import type { z } from 'zod';
import { InputError } from '../../src/errors.js';
import { BudgetError } from '../../src/privacy/budget.js';
import { plainFault } from '../../src/schemas.js';
import { formatBytes } from '../bytes.js';
import { Refusal } from '../refusal.js';
import { isStorageFull } from '../storage/full.js';
import type { Problem } from './schemas.js';

const NATS_OUTAGES = ['TimeoutError', 'RequestError', 'NoRespondersError', 'JetStreamNotEnabled', 'JetStreamApiError'];

/** Checks one part of a request, and refuses its first bad field by its path. */
export const validatorOf: FastifySchemaCompiler<z.ZodType> =
  ({ schema, httpPart }) =>
  (given) => {
    const parsed = schema.safeParse(given, { error: plainFault });
    if (parsed.success) return { value: parsed.data };
    const [{ path, message }] = parsed.error.issues;
    return { error: new InputError(`${path.join('.') || httpPart}: ${message}`) };
  };

function explain(error: FastifyError, request: FastifyRequest): [status: number, detail: string] {
  if (error instanceof Refusal) return [error.status, error.message];
  if (error instanceof BudgetError) return [409, error.message];
  if (error instanceof InputError) return [400, error.message];
  if (error.code === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    return [413, `the body is over this route's limit of ${formatBytes(request.routeOptions.bodyLimit)}`];
  }
  if (error.statusCode && error.statusCode < 500) return [error.statusCode, error.message];
  if (request.raw.readableAborted) return [400, 'the request was cut short'];
  if (isStorageFull(error)) return [507, "the coordinator's storage is full; delete jobs or data sets, or enlarge it"];
  if (NATS_OUTAGES.includes(error.name)) return [503, `NATS does not answer (${error.message})`];
  request.log.error({ err: error }, 'a request failed');
  return [500, `the coordinator failed; its log has the cause under ${request.id}`];
}

export function sendProblem(error: Error, request: FastifyRequest, reply: FastifyReply): void {
  const [status, detail] = explain(error as FastifyError, request);
  if (status === 401) void reply.header('www-authenticate', 'Bearer');
  if (status === 429 || status === 503) void reply.header('retry-after', '1');
  const problem: Problem = { type: 'about:blank', title: STATUS_CODES[status] ?? '', status, detail };
  void reply.code(status).type('application/problem+json').send(JSON.stringify(problem));
}

export function noSuchRoute({ method, url }: FastifyRequest): never {
  throw new Refusal(404, `there is no route ${method} ${url.split('?')[0].slice(0, 200)}; see /openapi.json`);
}
