// How a job names files. A bare path is never one: the coordinator reads only what its operator has opened up.
import type { z } from 'zod';
import { InputError } from '../../src/errors.js';

export type Location =
  | { readonly kind: 'dataset' | 'upload' }
  | { readonly kind: 'file'; readonly path: string }
  | { readonly kind: 's3'; readonly bucket: string; readonly key: string };

export const isLocation = (text: string): boolean => /^(dataset:|upload:|file:\/|s3:\/\/)/.test(text);

export function parseLocation(text: string): Location {
  if (!isLocation(text) || /\p{Cc}/u.test(text)) {
    throw new InputError(
      `${JSON.stringify(text.slice(0, 200))} is not a location; write dataset:NAME, upload:ID, file:/PATH or s3://BUCKET/KEY`,
    );
  }
  if (text.startsWith('file:')) return { kind: 'file', path: text.replace(/^file:\/+/, '/') };
  if (!text.startsWith('s3:')) return { kind: text.startsWith('dataset:') ? 'dataset' : 'upload' };
  const [bucket, ...parts] = text.slice('s3://'.length).replace(/\/$/, '').split('/');
  // A proxy on the way may resolve dots, and so reach another bucket.
  const isPlain = parts.length > 0 && parts.every((part) => !['', '.', '..'].includes(part));
  if (isPlain && /^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/.test(bucket)) return { kind: 's3', bucket, key: parts.join('/') };
  throw new InputError(`${text} is not of the form s3://BUCKET/KEY, with no empty or dotted part`);
}

type Replace = (file: string) => string | Promise<string>;

/** The mark may sit on the field, under wrappers such as `optional`, or on the items of a list or a record. */
function namesFiles(schema: z.ZodType): boolean {
  if (schema.meta()?.file) return true;
  const { innerType, element, valueType, in: before, options = [] } = schema.def as Wrapping;
  return [innerType, element, valueType, before, ...options].some((inner) => inner && namesFiles(inner));
}
type Wrapping = Partial<Record<'innerType' | 'element' | 'valueType' | 'in', z.ZodType> & { options: z.ZodType[] }>;

async function replaceWithin(value: unknown, replace: Replace): Promise<unknown> {
  if (typeof value === 'string') return replace(value);
  if (typeof value !== 'object' || value === null) return value;
  const entries: [string, unknown][] = [];
  for (const [key, item] of Object.entries(value)) entries.push([key, await replaceWithin(item, replace)]);
  return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}

/** A copy of `values` with `replace` applied, one at a time, to every name in a field that the schema marks `file`. */
export async function replaceFiles<T extends object>(schema: z.ZodObject, values: T, replace: Replace): Promise<T> {
  const replaced = { ...values } as Record<string, unknown>;
  for (const [name, field] of Object.entries(schema.shape as Record<string, z.ZodType>)) {
    if (replaced[name] !== undefined && namesFiles(field))
      replaced[name] = await replaceWithin(replaced[name], replace);
  }
  return replaced as T;
}
