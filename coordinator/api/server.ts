import type { AddressInfo } from 'node:net';
import { fastify, LogController, type FastifyBaseLogger } from 'fastify';
import { serializerCompiler, type ZodTypeProvider } from 'fastify-type-provider-zod';
import { InputError, messageOf } from '../../src/errors.js';
import { addDashboard } from '../dashboard/dashboard.js';
import type { Leader } from '../jobs/leader.js';
import { ModelHost } from '../models/host.js';
import type { Settings } from '../settings.js';
import { authorize, checkAccessSettings } from './access.js';
import { addBudgetRoutes } from './budget-routes.js';
import type { Api, Context } from './context.js';
import { addDataRoutes } from './data-routes.js';
import { addJobRoutes } from './job-routes.js';
import { collectMetrics } from './metrics.js';
import { addModelRoutes, modelOf } from './model-routes.js';
import { addOpenApi } from './openapi.js';
import { noSuchRoute, sendProblem, validatorOf } from './problems.js';
import { addQuestionRoutes } from './question-routes.js';

const MAX_JSON_BYTES = 64 * 1024;

export interface Server {
  readonly url: string;
  close(): Promise<void>;
}

function createApi(settings: Settings, log: FastifyBaseLogger): Api {
  const options = {
    loggerInstance: log,
    // Ours logs the route and not the URL, so a secret that a client puts there by mistake stays out of the log.
    logController: new LogController({ disableRequestLogging: true }),
    bodyLimit: MAX_JSON_BYTES,
    forceCloseConnections: true,
    frameworkErrors: sendProblem,
  };
  let api: Api;
  try {
    api = settings.tls ? fastify({ ...options, https: settings.tls }) : fastify(options);
  } catch (error) {
    throw new InputError(`cannot use --tls-cert and --tls-key: ${messageOf(error)}`);
  }
  api.setValidatorCompiler(validatorOf).setSerializerCompiler(serializerCompiler);
  api.setErrorHandler(sendProblem).setNotFoundHandler(noSuchRoute);
  api.addHook('onRequest', (_request, reply, done) => {
    void reply.header('x-content-type-options', 'nosniff');
    done();
  });
  api.addHook('onResponse', ({ log, method, routeOptions, params }, { statusCode: status, elapsedTime }, done) => {
    const job = (params as { id?: string } | undefined)?.id;
    const level = method === 'GET' && status !== 401 ? 'debug' : 'info';
    log[level]({ method, route: routeOptions.url, job, status, milliseconds: Math.round(elapsedTime) }, 'request');
    done();
  });
  return api.withTypeProvider<ZodTypeProvider>();
}

function addRoutes(api: Api, context: Context): void {
  const registry = collectMetrics(api, context);
  const guard = (scope: Api): unknown =>
    scope.addHook('onRequest', (request, _reply, done) => {
      authorize(request, context.settings);
      done();
    });

  // The guard belongs to the scope and not to a spelling of the URL, so no route under /v1 can be reached without it.
  void api.register(
    (scope, _options, done) => {
      const v1 = scope.withTypeProvider<ZodTypeProvider>();
      guard(v1);
      v1.setNotFoundHandler(noSuchRoute);
      addJobRoutes(v1, context);
      addDataRoutes(v1, context);
      addBudgetRoutes(v1, context);
      addModelRoutes(v1, context);
      addQuestionRoutes(v1, context);
      done();
    },
    { prefix: '/v1' },
  );

  addDashboard(api);
  api.get('/metrics', { schema: { summary: 'Metrics for Prometheus' } }, async (request, reply) => {
    authorize(request, context.settings);
    return reply.type(registry.contentType).send(await registry.metrics());
  });
  api.get('/healthz', { schema: { summary: 'Whether the process is alive', security: [] } }, () => ({ status: 'ok' }));
  api.get('/readyz', { schema: { summary: 'Whether it leads and can take jobs', security: [] } }, () => {
    context.leader().requireWritable();
    return { status: 'ok' };
  });
}

export async function serve(settings: Settings, log: FastifyBaseLogger, leader: () => Leader): Promise<Server> {
  checkAccessSettings(settings);
  const api = createApi(settings, log);
  const models = new ModelHost();
  api.addHook('onClose', () => models.close());
  const useModel: Context['useModel'] = (job, task, args, signal) =>
    leader()
      .site.files.folderOf(modelOf(leader(), job))
      .then((folder) => models.run(folder, task, args, signal));
  await addOpenApi(api);
  addRoutes(api, { settings, leader, useModel });

  const { host, port } = settings;
  await api.ready();
  await api.listen({ host, port }).catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === 'EADDRINUSE' ? 'it is in use; choose another --port' : error.message;
    throw new InputError(`cannot listen on port ${port} of ${host}: ${cause}`);
  });
  const address = `${host.includes(':') ? `[${host}]` : host}:${(api.server.address() as AddressInfo).port}`;
  return { url: `${settings.tls ? 'https' : 'http'}://${address}`, close: () => api.close() };
}
