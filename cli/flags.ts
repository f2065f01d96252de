// Command-line flags, derived from a zod schema.
import { Option, type Command } from 'commander';
import type { z } from 'zod';
import { InputError } from '../src/errors.js';
import { DECIMAL } from '../src/io/values.js';
import { didYouMean } from '../src/nearest.js';
import { checkSettings, flagOf, jsonSchemaOf, type JsonSchema as Field } from '../src/schemas.js';

export function fieldsOf(schema: z.ZodObject): Record<string, Field> {
  return (jsonSchemaOf(schema).properties ?? {}) as Record<string, Field>;
}

function alternativesOf(field: Field): Field[] {
  if (Array.isArray(field.type)) return field.type.map((type) => ({ ...field, type }));
  return (field.anyOf ?? field.oneOf)?.flatMap(alternativesOf) ?? [field];
}

const wordsOf = (field: Field): unknown[] | undefined => field.enum ?? ('const' in field ? [field.const] : undefined);

function itemOf(field: Field, position: number): Field {
  const item = field.prefixItems?.[position] ?? field.items ?? field.additionalProperties;
  return typeof item === 'object' ? (item as Field) : {};
}

function placeholderOf(field: Field): string {
  if (typeof field.placeholder === 'string') return `${field.placeholder}${field.type === 'array' ? ',…' : ''}`;
  const forms = alternativesOf(field).map((form) => {
    const words = wordsOf(form);
    if (words) return words.join('|');
    if (form.type === 'integer') return 'N';
    if (form.type === 'number') return 'X';
    const item = (position: number): string => placeholderOf({ file: field.file, ...itemOf(form, position) });
    if (form.type === 'array') return form.prefixItems?.map((_, position) => item(position)).join() ?? `${item(0)},…`;
    if (form.type === 'object') return `MODE=${item(0)}`;
    return field.file ? 'FILE' : 'NAME';
  });
  return [...new Set(forms)].join('|');
}

/** The value that the text spells in one form of a field, or nothing. */
function readForm(form: Field, text: string): unknown {
  const words = wordsOf(form);
  if (words) return words.find((word) => String(word) === text);
  if (form.type === 'number' || form.type === 'integer') return DECIMAL.test(text) ? Number(text) : undefined;
  if (form.type === 'boolean') return ['false', 'true'].includes(text) ? text === 'true' : undefined;
  if (form.type === 'array') {
    const items = text.split(',').map((item, position) => readValue(itemOf(form, position), item.trim()));
    return items.includes(undefined) ? undefined : items;
  }
  if (form.type === 'object') {
    const pairs = text.split(/,(?=[^,=]+=)/).map((pair) => /^([^=]+)=(.*)$/s.exec(pair));
    const entries = pairs.map((pair) => [pair?.[1], pair ? readValue(itemOf(form, 0), pair[2]) : undefined]);
    return entries.some(([, value]) => value === undefined) ? undefined : Object.fromEntries(entries);
  }
  return text;
}

function readValue(field: Field, text: string): unknown {
  return alternativesOf(field)
    .map((form) => readForm(form, text))
    .find((value) => value !== undefined);
}

/** Turns a flag's text into its field's type. Bounds are left to the schema. */
export function parseFlag(name: string, field: Field, text: string): unknown {
  const value = readValue(field, text);
  if (value !== undefined) return value;
  const words = alternativesOf(field).flatMap((form) => wordsOf(form)?.map(String) ?? []);
  const expected = placeholderOf(field)
    .replace(/\bN\b(?!,)/, 'a whole number')
    .replace(/\bX\b(?!,)/, 'a number');
  throw new InputError(
    `${flagOf(name)} takes ${expected.replaceAll('|', ' or ')}, not "${text}"${didYouMean(text, words)}: ${field.description}`,
  );
}

/** A repeated flag adds to a record or a list of names, and otherwise replaces the earlier value. */
function merge(earlier: unknown, value: unknown): unknown {
  if (typeof earlier !== 'object' || typeof value !== 'object') return value;
  if (!Array.isArray(value)) return { ...earlier, ...value };
  return Array.isArray(earlier) && typeof value[0] === 'string' ? earlier.concat(value) : value;
}

function optionsOf(name: string, field: Field): Option[] {
  const [flag, meaning] = [flagOf(name), field.description ?? ''];
  if (field.type === 'boolean') {
    const [on, off] = [
      new Option(flag, meaning),
      new Option(`--no-${flag.slice(2)}`, field.default ? `turn off: ${meaning}` : `the opposite of ${flag}`),
    ];
    // Where the default depends on something else, the description says so, and either flag may be needed.
    const mayBeOn = field.default === true || meaning.includes('(default:');
    return [on.hideHelp(field.default === true), off.hideHelp(!mayBeOn)];
  }
  const fallback = JSON.stringify(field.default)?.replace(/["[\]{}]/g, '');
  const option = new Option(
    `${flag} <${placeholderOf(field)}>`,
    fallback ? `${meaning} (default: ${fallback})` : meaning,
  );
  return [option.argParser((text, earlier: unknown) => merge(earlier, parseFlag(name, field, text)))];
}

/**
 * Adds a flag for each field that the command does not have yet. Returns a function that gives, once the command line
 * is parsed, the fields that the user set; defaults are left to the schema.
 */
export function addFlags(command: Command, schema: z.ZodObject, heading?: string): () => Record<string, unknown> {
  const taken = new Set(command.options.map((option) => option.attributeName()));
  const fields = Object.entries(fieldsOf(schema)).filter(([name]) => !taken.has(name));
  for (const option of fields.flatMap(([name, field]) => optionsOf(name, field))) {
    command.addOption(heading ? option.helpGroup(heading) : option);
  }
  return () => {
    const given = fields.filter(([name]) => command.getOptionValueSource(name) === 'cli');
    return Object.fromEntries(given.map(([name]) => [name, command.getOptionValue(name)]));
  };
}

/** As `addFlags`, but the function checks the values and fills in defaults. */
export function addCheckedFlags<Schema extends z.ZodObject>(
  command: Command,
  schema: Schema,
  heading?: string,
): () => z.infer<Schema> {
  const given = addFlags(command, schema, heading);
  return () => checkSettings(schema, given());
}
