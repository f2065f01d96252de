import { z } from 'zod';
import { InputError } from '../errors.js';
import type { CommonOptions, Method } from './method.js';

export const MAX_RANK = 1024;
export const MAX_ITERATIONS = 1_000_000;

export const seed = z.int().min(0).default(1).describe('seed of the random start');

export const maxIterations = (fallback: number): z.ZodDefault<z.ZodInt> =>
  z.int().min(1).max(MAX_ITERATIONS).default(fallback).describe('stop after this many iterations');

export const tolerance = (fallback: number): z.ZodDefault<z.ZodNumber> =>
  z.number().min(0).default(fallback).describe('stop at a relative change below this; 0 never stops early');

export const singleRank = z.int().min(1).max(MAX_RANK);

export const modeRanks = z.union([singleRank, z.array(singleRank).min(1).max(10)]);

/** One number serves every mode. */
export function ranksFor(rank: number | readonly number[], order: number): number[] {
  const ranks = typeof rank === 'number' ? [rank] : [...rank];
  if (ranks.length === 1) return new Array<number>(order).fill(ranks[0]);
  if (ranks.length === order) return ranks;
  throw new InputError(`--rank lists ${ranks.length} numbers, but the data has ${order} modes; give 1 or ${order}`);
}

/** The flag of an option: `maxIterations` is `--max-iterations`. */
export const flagOf = (option: string): string =>
  `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

/** Fills in defaults, or refuses the first bad option by name. */
export function parseOptions<Options extends CommonOptions>(
  method: Pick<Method<Options>, 'name' | 'options'>,
  given: unknown,
): Options {
  const parsed = (method.options as z.ZodType<Options>).safeParse(given);
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  if (issue.code === 'unrecognized_keys') {
    throw new InputError(`${method.name} has no option ${flagOf(issue.keys[0])}; see "lacuna methods ${method.name}"`);
  }
  if (issue.path.length === 0) throw new InputError(`${method.name}: ${issue.message}`);
  const option = String(issue.path[0]);
  const value = (given as Record<string, unknown>)[option];
  const meaning = (method.options.shape[option] as z.ZodType | undefined)?.description ?? 'see its help';
  if (value === undefined && issue.code !== 'custom') {
    throw new InputError(`${method.name} needs ${flagOf(option)}: ${meaning}`);
  }
  const shown = value === undefined ? '' : ` ${JSON.stringify(value).slice(0, 60)}`;
  throw new InputError(`${flagOf(option)}${shown}: ${issue.message} (${meaning})`);
}
