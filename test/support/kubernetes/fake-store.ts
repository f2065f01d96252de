// The objects of the fake API server: versions, conflicts, finalizers, subresources and a custom resource's schema.
import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';

export const refusal = (code, reason, message) => Object.assign(new Error(message), { code, reason });

const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);

/** RFC 7386. */
export function mergePatch(target, patch) {
  if (!isObject(patch)) return patch;
  const merged = isObject(target) ? { ...target } : {};
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete merged[key];
    else merged[key] = mergePatch(merged[key], value);
  }
  return merged;
}

const TYPES = {
  object: isObject,
  array: Array.isArray,
  integer: Number.isInteger,
  number: Number.isFinite,
  string: (value) => typeof value === 'string',
  boolean: (value) => typeof value === 'boolean',
};

/** Fills in defaults, drops unknown fields unless the schema keeps them, and refuses what breaks it. */
function conform(schema, value, path) {
  const refuse = (fault, at = path) => {
    throw refusal(422, 'Invalid', `is invalid: ${at}: ${fault}`);
  };
  if (schema.type && !TYPES[schema.type](value)) refuse(`must be of type ${schema.type}`);
  if (schema['x-kubernetes-int-or-string'] && !TYPES.integer(value) && !TYPES.string(value))
    refuse('has the wrong type');
  if (schema.enum && !schema.enum.includes(value)) refuse('Unsupported value');
  if (value < schema.minimum || value > schema.maximum) refuse('is out of range');
  if (TYPES.string(value) && !new RegExp(schema.pattern ?? '').test(value)) refuse('should match its pattern');
  if (schema.items) return value.map((item, position) => conform(schema.items, item, `${path}[${position}]`));
  if (schema.type !== 'object') return value;
  const { properties = {}, required = [], additionalProperties } = schema;
  for (const key of required) if (value[key] === undefined) refuse('Required value', `${path}.${key}`);
  const entries = Object.keys({ ...properties, ...value }).map((key) => {
    const field = properties[key] ?? additionalProperties;
    if (!field) return [key, schema['x-kubernetes-preserve-unknown-fields'] ? value[key] : undefined];
    const given = value[key] ?? field.default;
    return [key, given === undefined ? undefined : conform(field, given, `${path}.${key}`)];
  });
  return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
}

function conformed(kind, object) {
  for (const [label, value] of Object.entries(object.spec?.template?.spec?.nodeSelector ?? {})) {
    if (/^[\w./-]+$/.test(label) && /^[\w.-]*$/.test(value)) continue;
    throw refusal(422, 'Invalid', 'is invalid: spec.template.spec.nodeSelector: Invalid value');
  }
  if (!kind.schema) return object;
  const { apiVersion, metadata, spec, status } = object;
  const { properties } = kind.schema;
  const checked = {
    spec: conform(properties.spec, spec, 'spec'),
    status: status && conform(properties.status, status, 'status'),
  };
  return JSON.parse(JSON.stringify({ apiVersion, kind: kind.kind, metadata, ...checked }));
}

export class FakeStore extends EventEmitter {
  objects = new Map();
  version = 1;
  /** The changes since `oldestVersion`, for watches. */
  changes = [];
  oldestVersion = 0;

  list(kind, namespace) {
    const prefix = `${kind.plural}/${namespace}/`;
    return [...this.objects].filter(([key]) => key.startsWith(prefix)).map(([, object]) => object);
  }

  find(kind, namespace, name) {
    return this.objects.get(`${kind.plural}/${namespace}/${name}`);
  }

  get(kind, namespace, name) {
    const object = this.find(kind, namespace, name);
    if (!object) throw refusal(404, 'NotFound', `${kind.plural} "${name}" not found`);
    return object;
  }

  create(kind, namespace, given) {
    const { name } = given.metadata;
    if (this.find(kind, namespace, name))
      throw refusal(409, 'AlreadyExists', `${kind.plural} "${name}" already exists`);
    const own = { uid: randomUUID(), generation: 1, creationTimestamp: new Date().toISOString() };
    const metadata = { ...given.metadata, ...own, namespace: namespace || undefined };
    return this.record('ADDED', kind, conformed(kind, { ...given, metadata, status: undefined }));
  }

  /** `subresource` is nothing or "status". */
  update(kind, current, given, subresource) {
    this.requireSame(current, given.metadata);
    const { uid, generation, creationTimestamp, deletionTimestamp, resourceVersion, namespace } = current.metadata;
    const metadata = {
      ...given.metadata,
      uid,
      generation,
      creationTimestamp,
      deletionTimestamp,
      resourceVersion,
      namespace,
    };
    const whole = subresource ? { ...current, status: given.status } : { ...given, metadata, status: current.status };
    const next = JSON.parse(JSON.stringify(conformed(kind, whole)));
    if (isDeepStrictEqual(next, current)) return current;
    if (!isDeepStrictEqual(next.spec, current.spec)) next.metadata.generation++;
    return this.record(deletionTimestamp && !next.metadata.finalizers?.length ? 'DELETED' : 'MODIFIED', kind, next);
  }

  delete(kind, current, preconditions = {}) {
    this.requireSame(current, preconditions);
    if (!current.metadata.finalizers?.length) return this.record('DELETED', kind, current);
    const metadata = { deletionTimestamp: new Date().toISOString(), ...current.metadata };
    return this.record('MODIFIED', kind, { ...current, metadata });
  }

  /** Watches from before now get 410. */
  compact() {
    [this.changes, this.oldestVersion] = [[], ++this.version];
  }

  requireSame({ metadata }, { uid = metadata.uid, resourceVersion = metadata.resourceVersion }) {
    if (uid === metadata.uid && resourceVersion === metadata.resourceVersion) return;
    throw refusal(409, 'Conflict', `"${metadata.name}" has been modified`);
  }

  record(type, kind, given) {
    const object = JSON.parse(JSON.stringify(given));
    object.metadata.resourceVersion = String(++this.version);
    const key = `${kind.plural}/${object.metadata.namespace ?? ''}/${object.metadata.name}`;
    if (type === 'DELETED') this.objects.delete(key);
    else this.objects.set(key, object);
    this.changes.push({ type, object, key });
    this.emit('change', this.changes.at(-1));
    return object;
  }
}
