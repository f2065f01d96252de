// The CustomResourceDefinition, from the TensorJob's schema and the methods' options.
import { Document, isScalar, visit } from 'yaml';
import type { Method } from '../../src/methods/method.js';
import { jsonSchemaOf, type JsonSchema } from '../../src/schemas.js';
import { GROUP, TENSOR_JOBS, tensorJobSpec, tensorJobStatus, VERSION } from './tensor-job.js';

type Structural = Record<string, unknown> & { properties?: Record<string, Structural> };

/** The server would drop an unknown field in silence. Kept, it reaches the controller, which names it. */
const KEEP_UNKNOWN = { 'x-kubernetes-preserve-unknown-fields': true };
const KEYWORDS = 'type description enum default minimum maximum minLength maxLength maxItems pattern format'.split(' ');

const mapValues = <T, U>(record: Record<string, T>, map: (value: T) => U): Record<string, U> =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]));

/** Kubernetes takes a subset of JSON Schema, with one type for each field. */
function structural(schema: JsonSchema): Structural {
  const { anyOf, properties, additionalProperties, items, required, description } = schema;
  if (anyOf?.map(({ type }) => type).join() === 'integer,string') {
    return { 'x-kubernetes-int-or-string': true, pattern: anyOf[1].pattern, description };
  }
  if (typeof schema.type !== 'string') return { description, ...KEEP_UNKNOWN };
  const isStated = ([keyword, value]: [string, unknown]): boolean =>
    KEYWORDS.includes(keyword) && Math.abs(value as number) !== Number.MAX_SAFE_INTEGER;
  const own = Object.fromEntries(Object.entries(schema).filter(isStated));
  if (items) return { ...own, items: structural(items as JsonSchema) };
  if (!properties) {
    return additionalProperties
      ? { ...own, additionalProperties: structural(additionalProperties as JsonSchema) }
      : own;
  }
  const fields = mapValues(properties as Record<string, JsonSchema>, structural);
  return { ...own, required, ...(additionalProperties === false && KEEP_UNKNOWN), properties: fields };
}

/** What every method's form of an option has in common. The controller checks it against the method's own. */
function commonForm(forms: readonly JsonSchema[]): Structural {
  const types = [...new Set(forms.map(({ type }) => type))].sort().join();
  if (types === 'integer,number') return { type: 'number' };
  if (['integer', 'number', 'boolean', 'string'].includes(types)) return { type: types };
  return { ...KEEP_UNKNOWN };
}

function optionsSchema(methods: readonly Method[]): Structural {
  const fields = methods.flatMap(({ options }) => Object.entries(jsonSchemaOf(options).properties ?? {}));
  const formsOf = (name: string) => fields.filter(([other]) => other === name).map(([, form]) => form as JsonSchema);
  const names = [...new Set(fields.map(([name]) => name))].sort();
  return {
    type: 'object',
    description: 'the method\'s options, as "lacuna methods METHOD" lists them; --max-iterations is maxIterations',
    ...KEEP_UNKNOWN,
    properties: Object.fromEntries(names.map((name) => [name, commonForm(formsOf(name))])),
  };
}

const COLUMNS = [
  { name: 'Method', type: 'string', jsonPath: '.spec.method' },
  { name: 'Phase', type: 'string', jsonPath: '.status.phase' },
  { name: 'Workers', type: 'integer', jsonPath: '.status.workers' },
  { name: 'Iteration', type: 'integer', jsonPath: '.status.iteration' },
  { name: 'RMSE', type: 'number', jsonPath: '.status.metrics.trainRmse' },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  { name: 'Error', type: 'string', jsonPath: '.status.error' },
  { name: 'Job', type: 'string', jsonPath: '.status.jobId', priority: 1 },
  { name: 'Message', type: 'string', jsonPath: '.status.message', priority: 1 },
];

export function definitionOf(methods: readonly Method[]): object {
  const spec = structural(jsonSchemaOf(tensorJobSpec));
  const fields = spec.properties!;
  fields.method.enum = methods.map(({ name }) => name).sort();
  fields.options = optionsSchema(methods);
  // `kubectl scale` needs replicas to be there.
  fields.workers.default = {};
  const status = structural(jsonSchemaOf(tensorJobStatus));
  const { kind, plural } = TENSOR_JOBS;
  const description = 'One fit of a tensor model, on workers of its own.';
  const version = {
    name: VERSION,
    served: true,
    storage: true,
    subresources: {
      status: {},
      scale: { specReplicasPath: '.spec.workers.replicas', statusReplicasPath: '.status.workers' },
    },
    additionalPrinterColumns: COLUMNS,
    schema: { openAPIV3Schema: { type: 'object', description, required: ['spec'], properties: { spec, status } } },
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${GROUP}`, annotations: { 'helm.sh/resource-policy': 'keep' } },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: { kind, plural, singular: kind.toLowerCase(), shortNames: ['tj'] },
      versions: [version],
    },
  };
}

/** Each method and each option takes one line, so two changes that add methods merge. */
export function definitionText(methods: readonly Method[]): string {
  const document = new Document(definitionOf(methods), { version: '1.1', aliasDuplicateObjects: false });
  document.commentBefore = ' Generated by "npm run generate". Do not edit.';
  visit(document, {
    Map(_key, map) {
      map.flow = map.items.length <= 1 && map.items.every(({ value }) => isScalar(value));
    },
  });
  return document.toString({ lineWidth: 0, directives: false });
}
