// What the command line and the library both do with their settings.
import type { z } from 'zod';
import { InputError } from '../src/errors.js';
import { readOptions, type DataSource, type ReadOptions } from '../src/io/source.js';
import { flagOf } from '../src/methods/options.js';

export const DEFAULT_METHOD = 'cp-als';

/** Refuses the first bad field by the name of its flag. */
export function checkSettings<Schema extends z.ZodObject>(schema: Schema, given: unknown): z.infer<Schema> {
  const parsed = schema.safeParse(given);
  if (parsed.success) return parsed.data;
  const [{ path, message }] = parsed.error.issues;
  if (path.length === 0) throw new InputError(message);
  const name = String(path[0]);
  const fault = (given as Record<string, unknown>)[name] === undefined ? ' is needed' : `: ${message}`;
  throw new InputError(`${flagOf(name)}${fault} (${(schema.shape[name] as z.ZodType).description})`);
}

/** A test file is read like the training file, but the files that go with that one do not go with it. */
export function testSource(source: ReadOptions, path: string): DataSource {
  const shared = Object.entries(readOptions.shape).filter(([name, field]) => name !== 'holdout' && !field.meta()?.file);
  const reading = Object.entries(source).filter(([name]) => shared.some(([field]) => field === name));
  return { ...Object.fromEntries(reading), path };
}
