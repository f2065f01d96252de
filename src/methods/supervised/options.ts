import { z } from 'zod';

export const starts = (fallback: number): z.ZodDefault<z.ZodInt> =>
  z.int().min(1).max(100).default(fallback).describe('try this many starts for a few sweeps, and go on with the best');

/** A penalty's weight. */
export const weight = z.number().min(0).max(1e30);

/** A cost or a width. */
export const positive = z.number().min(1e-30).max(1e30);
