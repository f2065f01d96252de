// Checks on a manifest with no cluster.
import { createRequire } from 'node:module';
import { ObjectSerializer } from '@kubernetes/client-node/dist/gen/models/ObjectSerializer.js';
import { expect } from 'vitest';

const require = createRequire(import.meta.url);

/** Throws for a wrong type, a missing field or a misspelt one. */
export function validateManifest(object) {
  const { apiVersion, kind, metadata } = object;
  new (require(`kubernetes-models/${apiVersion}/${kind}`)[kind])(object).validate();
  expect(metadata.name).toMatch(/^[a-z0-9]([a-z0-9.-]{0,61}[a-z0-9])?$/);
  // The serializer drops what it does not know, but also renames a few fields: JSON Schema's, and `from`.
  if (kind === 'CustomResourceDefinition') return;
  const model = `${apiVersion.endsWith('/v2') ? 'V2' : 'V1'}${kind}`;
  const renamed = JSON.parse(JSON.stringify(object).replaceAll('"from":', '"_from":'));
  const known = ObjectSerializer.serialize(renamed, model, '');
  expect(known, `the client has no ${model}`).not.toBe(renamed);
  expect(JSON.parse(JSON.stringify(known))).toEqual(JSON.parse(JSON.stringify(object)));
}

/** The "restricted" Pod Security Standard, a read-only root, and a workload that hangs together. */
export function expectSoundWorkload({ spec: { selector, template, volumeClaimTemplates = [] } }) {
  expect(template.metadata.labels).toMatchObject(selector.matchLabels);
  const { securityContext, containers, volumes, ...rest } = template.spec;
  expect(securityContext).toMatchObject({ runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } });
  expect(Object.keys(rest).filter((field) => /^host|Containers$/.test(field))).toEqual([]);
  for (const { name, ...source } of JSON.parse(JSON.stringify(volumes))) {
    expect(Object.keys(source).join(), name).toMatch(/^(emptyDir|configMap|secret|persistentVolumeClaim)$/);
  }
  const [container] = containers;
  expect(container.securityContext).toEqual({
    allowPrivilegeEscalation: false,
    readOnlyRootFilesystem: true,
    capabilities: { drop: ['ALL'] },
  });
  expect(container.resources.limits.memory).toBeDefined();
  const names = [...volumes, ...volumeClaimTemplates.map(({ metadata }) => metadata)].map(({ name }) => name);
  expect(container.volumeMounts.map(({ name }) => name).sort()).toEqual(names.sort());
  expect(new Set(container.volumeMounts.map(({ mountPath }) => mountPath)).size).toBe(names.length);
}
