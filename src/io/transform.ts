import type { Reading } from './source.js';

export interface ValueTransform {
  /** Not finite outside the function's domain. */
  readonly apply: (value: number) => number;
  /** Finite for every finite argument. */
  readonly undo: (value: number) => number;
}

const LOG_OF_LARGEST = Math.log(3.4e38);

const TRANSFORMS: Record<NonNullable<Reading['transform']> | 'none', ValueTransform> = {
  none: { apply: (value) => value, undo: (value) => value },
  log1p: { apply: Math.log1p, undo: (value) => Math.expm1(Math.min(value, LOG_OF_LARGEST)) },
  // A model may overshoot below zero, where squaring would turn the error round.
  sqrt: { apply: Math.sqrt, undo: (value) => Math.max(value, 0) ** 2 },
};

export const valueTransform = (name: Reading['transform']): ValueTransform => TRANSFORMS[name ?? 'none'];
