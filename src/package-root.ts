import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const parent = fileURLToPath(new URL('..', import.meta.url));

/** The folder that holds package.json, whether this module runs from src/ or from dist/src/. */
export const packageRoot: string = existsSync(join(parent, 'package.json')) ? parent : join(parent, '..');

export const packageVersion = (): string =>
  (JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')) as { version: string }).version;
