// The dashboard's files. They hold no data, so they need no token; the page asks /v1 for the rest.
import { readFileSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Api } from '../api/context.js';

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
};

/** Even text that slipped into the page as markup could neither run nor call out. */
const POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

function pageFiles(): string[] {
  const folder = fileURLToPath(new URL('page', import.meta.url));
  const charts = ['uPlot.esm.js', 'uPlot.min.css'].map((name) =>
    createRequire(import.meta.url).resolve(`uplot/dist/${name}`),
  );
  return [...readdirSync(folder).map((name) => join(folder, name)), ...charts];
}

export function addDashboard(api: Api): void {
  for (const path of pageFiles()) {
    const [name, content] = [basename(path), readFileSync(path)];
    const headers = {
      'content-type': `${TYPES[extname(name)]}; charset=utf-8`,
      'content-security-policy': POLICY,
      'cache-control': 'no-cache',
    };
    const route = name === 'index.html' ? '/' : `/dashboard/${name}`;
    api.get(route, { schema: { hide: true } }, (_request, reply) => reply.headers(headers).send(content));
  }
}
