import { existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { STANDARD_INPUT, type DataSource } from '../io/source.js';
import type { ModelData } from './model.js';

/** The record of its input that a model keeps. Standard input cannot be read again, so it leaves none. */
export const recordOfSource = (source: DataSource): DataSource | undefined =>
  source.path === STANDARD_INPUT ? undefined : { ...source, path: resolve(source.path) };

/** The file, folder or pattern that a model was fitted on, less any holdout, if it is still there and is no pipe. */
export function fittedPart({ source }: ModelData): DataSource | undefined {
  if (!source || source.path.startsWith('/dev/')) return undefined;
  const [stem, ...wildcards] = existsSync(source.path) ? [source.path] : source.path.split(/[*?[{]/);
  try {
    const found = statSync(wildcards.length > 0 ? dirname(`${stem}x`) : stem);
    return found.isFile() || found.isDirectory() ? source : undefined;
  } catch {
    return undefined;
  }
}

/** The whole of it. A cell that `--holdout` kept from the fit has still been seen, and is no gap to fill. */
export function trainingFile(model: ModelData): DataSource | undefined {
  const part = fittedPart(model);
  return part && { ...part, holdout: undefined };
}
