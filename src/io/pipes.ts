import { statSync } from 'node:fs';
import { STANDARD_INPUT, type DataSource } from './source.js';

export const isStandardInput = ({ path }: DataSource): boolean => path === STANDARD_INPUT || path === '/dev/stdin';

/** Whether reading it uses it up. A second reader would find nothing, or wait for ever. */
export function isPipe(source: DataSource): boolean {
  try {
    return isStandardInput(source) || statSync(source.path).isFIFO();
  } catch {
    return false;
  }
}
