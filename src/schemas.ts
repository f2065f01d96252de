// What is done with any schema of options: describing it as JSON, and refusing a value in plain words.
import { z } from 'zod';
import { InputError } from './errors.js';

export type JsonSchema = z.core.JSONSchema.JSONSchema;

/** Of what a user may write, so a field with a default is not required. */
export const jsonSchemaOf = (schema: z.ZodType): JsonSchema =>
  z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });

/** The flag of an option: `maxIterations` is `--max-iterations`. */
export const flagOf = (option: string): string =>
  `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

const TYPES: Readonly<Record<string, string>> = {
  int: 'a whole number',
  number: 'a finite number',
  string: 'text',
  boolean: 'true or false',
  array: 'a list',
  tuple: 'a list',
};

function boundFault(origin: string, relation: string, bound: number | bigint): string {
  if (origin === 'number' || origin === 'int') return `must be ${relation} ${bound}`;
  return `must have ${relation} ${bound} ${origin === 'string' ? 'character' : 'item'}${bound === 1 ? '' : 's'}`;
}

/** In place of zod's own messages. One that a schema states goes before it. */
export const plainFault: z.core.$ZodErrorMap = (issue) => {
  if (issue.input === undefined && issue.code !== 'custom') return 'is needed';
  switch (issue.code) {
    case 'too_small':
      return boundFault(
        issue.origin,
        issue.exact ? 'exactly' : issue.inclusive === false ? 'above' : 'at least',
        issue.minimum,
      );
    case 'too_big':
      return boundFault(
        issue.origin,
        issue.exact ? 'exactly' : issue.inclusive === false ? 'below' : 'at most',
        issue.maximum,
      );
    case 'invalid_type':
      return `must be ${TYPES[issue.expected] ?? 'an object'}`;
    case 'invalid_value':
      return `must be ${issue.values.map(String).join(' or ')}`;
    case 'invalid_union':
      return 'has none of the forms that it can take';
    default:
      return undefined;
  }
};

/** Fills in defaults, or refuses the first bad field by its flag. `method` names the method that has these options. */
export function checkSettings<Schema extends z.ZodObject>(
  schema: Schema,
  given: unknown,
  method?: string,
): z.infer<Schema> {
  const parsed = schema.safeParse(given, { error: plainFault });
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  if (method && issue.code === 'unrecognized_keys') {
    throw new InputError(`${method} has no option ${flagOf(issue.keys[0])}; see "lacuna methods ${method}"`);
  }
  if (issue.path.length === 0) throw new InputError(method ? `${method}: ${issue.message}` : issue.message);
  const name = String(issue.path[0]);
  const [flag, value] = [flagOf(name), (given as Record<string, unknown>)[name]];
  const meaning = (schema.shape[name] as z.ZodType | undefined)?.description ?? 'see its help';
  if (value === undefined && issue.code !== 'custom') {
    throw new InputError(`${method ? `${method} needs ${flag}` : `${flag} is needed`}: ${meaning}`);
  }
  const shown = JSON.stringify(value, (_, part: unknown) => (typeof part === 'bigint' ? String(part) : part));
  throw new InputError(`${flag}${shown ? ` ${shown.slice(0, 60)}` : ''}: ${issue.message} (${meaning})`);
}
