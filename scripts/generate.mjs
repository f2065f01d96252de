// Writes the files that follow from the schemas. With --check, fails if one is stale instead.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { definitionText } from '../dist/coordinator/kubernetes/crd.js';
import { loadAllMethods } from '../dist/src/methods/registry.js';
import { publicSurface, referencePage } from './reference.mjs';

const files = {
  'docs/reference.md': referencePage(),
  'helm/tensorjob-crd.yaml': definitionText(await loadAllMethods()),
  'test/public-surface.txt': await publicSurface(),
};
for (const [name, text] of Object.entries(files)) {
  const path = new URL(`../${name}`, import.meta.url);
  if (!process.argv.includes('--check')) writeFileSync(path, text);
  else if (!existsSync(path) || readFileSync(path, 'utf8') !== text) {
    console.error(`${name} is stale; run "npm run generate" and review the change`);
    process.exitCode = 1;
  }
}
