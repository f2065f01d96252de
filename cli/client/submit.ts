import type { Job } from '../../coordinator/api/schemas.js';
import { replaceLocations } from '../../coordinator/jobs/files.js';
import { clusterSpec, type ClusterSpec, type JobRequest, type LocatedSource } from '../../coordinator/jobs/spec.js';
import { isLocation } from '../../coordinator/storage/location.js';
import type { DataSource } from '../../src/io/source.js';
import { unpiped, WorkingFolder } from '../../src/io/working-copy.js';
import { loadMethod } from '../../src/methods/registry.js';
import type { Client } from './client.js';
import { localFile } from './local-files.js';

export const located = ({ path, ...reading }: DataSource): LocatedSource => ({ ...reading, location: path });

/** Uploads each file on this machine that the request names in place of a location, and names the upload instead. */
export async function uploadFiles(client: Client, request: JobRequest): Promise<ClusterSpec> {
  const [spec, method] = [clusterSpec.parse(request), await loadMethod(request.method)];
  const copies = new WorkingFolder();
  try {
    // All are looked at first, so that a mistyped name does not cost the upload of the files before it.
    const local = await replaceLocations(spec, method, async (name) => {
      if (isLocation(name)) return name;
      const { path } = await unpiped({ path: name }, copies);
      await localFile(path);
      return path;
    });
    const send = async (path: string) => (isLocation(path) ? path : (await client.upload(path)).location);
    return await replaceLocations(local, method, send);
  } finally {
    await copies.remove();
  }
}

/** Submits a job in which any location may instead be the path of a file on this machine, which is uploaded. */
export async function submitWithFiles(client: Client, request: JobRequest, idempotencyKey?: string): Promise<Job> {
  return client.submit(await uploadFiles(client, request), idempotencyKey);
}
