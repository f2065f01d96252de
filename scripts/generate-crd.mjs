// Writes the chart's CustomResourceDefinition from the compiled schemas. Run it as `npm run generate:crd`.
import { writeFileSync } from 'node:fs';
import { definitionText } from '../dist/coordinator/kubernetes/crd.js';
import { loadAllMethods } from '../dist/src/methods/registry.js';

writeFileSync(new URL('../helm/tensorjob-crd.yaml', import.meta.url), definitionText(await loadAllMethods()));
