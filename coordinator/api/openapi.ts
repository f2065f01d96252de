import swagger from '@fastify/swagger';
import { jsonSchemaTransform } from 'fastify-type-provider-zod';
import type { z } from 'zod';
import { loadAllMethods } from '../../src/methods/registry.js';
import { packageVersion } from '../../src/package-root.js';
import { jsonSchemaOf } from '../../src/schemas.js';
import { clusterSpec } from '../jobs/spec.js';
import type { Api } from './context.js';
import { problem } from './schemas.js';

interface Operation {
  parameters?: { name: string }[];
  requestBody?: unknown;
  responses: Record<string, unknown>;
}

interface Document {
  components: { schemas: Record<string, unknown> };
  paths: Record<string, Record<string, Operation>>;
}

const reference = (name: string): object => ({ $ref: `#/components/schemas/${name}` });
const bodyOf = (type: string, schema: object): object => ({ required: true, content: { [type]: { schema } } });

const componentOf = (schema: z.ZodType): object => ({ ...jsonSchemaOf(schema), $schema: undefined });

/** Adds what the routes' own schemas cannot say: each method's options, bodies that are files, and errors. */
async function complete(document: Document): Promise<Document> {
  const { schemas } = document.components;
  const methods = await loadAllMethods();
  schemas.Problem = componentOf(problem);
  schemas.JobSpec = {
    ...componentOf(clusterSpec),
    oneOf: methods.map(({ name, summary }) => ({
      title: name,
      description: summary,
      properties: { method: { const: name }, options: reference(`${name}-options`) },
    })),
  };
  for (const { name, options } of methods) schemas[`${name}-options`] = componentOf(options);
  document.paths['/v1/jobs'].post.requestBody = bodyOf('application/json', reference('JobSpec'));

  for (const operation of Object.values(document.paths).flatMap((path) => Object.values(path))) {
    const content = { 'application/problem+json': { schema: reference('Problem') } };
    operation.responses.default = { description: 'A refusal or a failure', content };
    if (operation.parameters?.some(({ name }) => name === 'fileName')) {
      operation.requestBody = bodyOf('application/octet-stream', { type: 'string', format: 'binary' });
    }
  }
  return document;
}

/** Describes the routes that are added after it. */
export async function addOpenApi(api: Api): Promise<void> {
  await api.register(swagger, {
    transform: jsonSchemaTransform,
    openapi: {
      openapi: '3.1.0',
      info: { title: 'Lacuna', version: packageVersion() },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: [{ token: [] }],
    },
  });
  let document: Promise<Document> | undefined;
  api.get(
    '/openapi.json',
    { schema: { hide: true } },
    () => (document ??= complete(api.swagger() as unknown as Document)),
  );
}
