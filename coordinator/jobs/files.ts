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

/** The options of a source that also hold for another file of the same form: all but those that name a file. */
export function sharedReading(source: object): Record<string, unknown> {
  const shared = Object.entries(readOptions.shape).filter(([, field]) => !field.meta()?.file);
  return Object.fromEntries(Object.entries(source).filter(([name]) => shared.some(([field]) => field === name)));
}
