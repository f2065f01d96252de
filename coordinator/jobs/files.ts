import { readOptions } from '../../src/io/source.js';
import type { Method } from '../../src/methods/method.js';
import { replaceFiles } from '../storage/location.js';
import type { ClusterSpec, LocatedSource } from './spec.js';

type Replace = (location: string) => string | Promise<string>;

/** A copy of the spec with `replace` applied to every location that the job reads. */
export async function replaceLocations(spec: ClusterSpec, method: Method, replace: Replace): Promise<ClusterSpec> {
  const inSource = async (source: LocatedSource): Promise<LocatedSource> => {
    const location = await replace(source.location);
    return { ...(await replaceFiles(readOptions, source, replace)), location };
  };
  return {
    ...spec,
    input: await inSource(spec.input),
    test: spec.test && (await inSource(spec.test)),
    options: await replaceFiles(method.options, spec.options, replace),
  };
}

export async function locationsOf(spec: ClusterSpec, method: Method): Promise<string[]> {
  const locations = new Set<string>();
  await replaceLocations(spec, method, (location) => (locations.add(location), location));
  return [...locations];
}

/** The locations whose content a job may show: all that it reads, but for the input of a private method. */
export async function exposedLocations(spec: ClusterSpec, method: Method): Promise<string[]> {
  if (!method.privacy) return locationsOf(spec, method);
  const others = await locationsOf({ ...spec, input: { ...spec.input, location: '' } }, method);
  return others.filter((location) => location !== '');
}
