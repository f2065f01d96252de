import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { definitionOf, definitionText } from '../../coordinator/kubernetes/crd.js';
import { loadAllMethods } from '../../src/methods/registry.js';
import { packageRoot } from '../../src/package-root.js';

test('the CRD in the chart is that of the schemas', async () => {
  const stored = readFileSync(join(packageRoot, 'helm/tensorjob-crd.yaml'), 'utf8');
  expect(stored, 'it is stale: run "npm run generate"').toBe(definitionText(await loadAllMethods()));
});

test('an option that methods type differently refuses none of their values', () => {
  const first = { name: 'b', options: z.object({ steps: z.int(), weight: z.int(), rank: z.int() }) };
  const second = { name: 'a', options: z.object({ steps: z.int(), weight: z.number(), rank: z.array(z.int()) }) };
  const { method, options } = definitionOf([first, second]).spec.versions[0].schema.openAPIV3Schema.properties.spec.properties;
  expect(method.enum).toEqual(['a', 'b']);
  expect(options.properties).toEqual({
    rank: { 'x-kubernetes-preserve-unknown-fields': true },
    steps: { type: 'integer' },
    weight: { type: 'number' },
  });
});
