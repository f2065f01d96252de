import { z } from 'zod';
import { InputError } from '../errors.js';
import { checkSettings } from '../schemas.js';
import type { CommonOptions, Method } from './method.js';

export const MAX_RANK = 1024;
const MAX_ITERATIONS = 1_000_000;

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

/** Fills in defaults, or refuses the first bad option by name. */
export const parseOptions = <Options extends CommonOptions>(
  { name, options }: Pick<Method<Options>, 'name' | 'options'>,
  given: unknown,
): Options => checkSettings(options, given, name);
