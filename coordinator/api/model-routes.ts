import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtemp, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import type { Leader } from '../jobs/leader.js';
import { Refusal } from '../refusal.js';
import type { Bundle } from '../storage/bundle.js';
import { safeFileName } from '../storage/file-store.js';
import { unpackIfArchive } from '../storage/local-copy.js';
import { bodyOfType, jobParameters as params, type Api, type Context } from './context.js';
import { fileBody, fileQuery, withFileBodies } from './file-body.js';
import * as schemas from './schemas.js';

const MAX_CELL_QUERY_BYTES = 2 ** 20;

export function modelOf(leader: Leader, id: string): Bundle {
  const { model, state } = leader.job(id);
  if (!model) throw new Refusal(409, `${id} has no model: its state is ${state}`);
  return model;
}

/** Aborted if the caller hangs up. */
export function whileWanted(reply: FastifyReply): AbortSignal {
  const controller = new AbortController();
  reply.raw.once('close', () => controller.abort(new Refusal(409, 'the caller has gone')));
  return controller.signal;
}

/** Carries the remarks of an answer whose body is a file. */
export const notesHeader = (notes: readonly string[]): Record<string, string> => ({
  'lacuna-notes': encodeURIComponent(Buffer.from(notes.join('\n')).toString('utf8', 0, 1000)),
});

export async function inScratchFolder<Result>(
  leader: Leader,
  id: string,
  use: (folder: string) => Promise<Result>,
): Promise<Result> {
  modelOf(leader, id);
  const folder = await mkdtemp(join(leader.site.scratchFolder, 'query-'));
  return use(folder).finally(() => rm(folder, { recursive: true, force: true }));
}

/** An open file stays readable after its folder has gone. */
export async function contentOf(path: string, type: string, reply: FastifyReply): Promise<unknown> {
  const file = await open(path);
  void reply.type(type);
  return file.createReadStream();
}

export function addModelRoutes(api: Api, { leader, useModel, settings }: Context): void {
  const listing = { summary: "List the files of a job's model", params, response: { 200: schemas.modelFiles } };
  api.get('/jobs/:id/model', { schema: listing }, (request) => ({
    files: [...modelOf(leader(), request.params.id).files],
  }));

  const download = {
    summary: 'Download one file of a model',
    params: params.extend({ file: z.string() }),
    response: { 200: bodyOfType('application/octet-stream', 'The file') },
  };
  api.get('/jobs/:id/model/:file', { schema: download }, async ({ params: { id, file: name } }, reply) => {
    const model = modelOf(leader(), id);
    const file = model.files.find((stored) => stored.name === name);
    if (!file) throw new Refusal(404, `the model of ${id} has no file ${JSON.stringify(name)}`);
    const content = createReadStream(join(await leader().site.files.folderOf(model), file.name));
    return reply.type('application/octet-stream').header('content-length', file.bytes).send(content);
  });

  const cells = {
    summary: 'Predict cells',
    params,
    body: schemas.cellQuery,
    response: { 200: schemas.cellPredictions },
  };
  api.post('/jobs/:id/predict', { schema: cells, bodyLimit: MAX_CELL_QUERY_BYTES }, (request, reply) =>
    useModel(request.params.id, 'predictCells', request.body, whileWanted(reply)),
  );

  withFileBodies(api, (files) => {
    const csv = bodyOfType('text/csv', 'What "lacuna predict" prints. Lacuna-Notes holds its remarks, percent-encoded');
    const schema = { summary: 'Predict the rows of a file', params, querystring: fileQuery, response: { 200: csv } };
    files.post('/jobs/:id/predict-file', { schema }, (request, reply) =>
      inScratchFolder(leader(), request.params.id, async (folder) => {
        const [{ id }, { fileName: name }, signal] = [request.params, request.query, whileWanted(reply)];
        const [path, target] = [join(folder, `query-${safeFileName(name)}`), join(folder, 'answer.csv')];
        await pipeline(fileBody(request, settings.maxUploadBytes), createWriteStream(path));
        const query = await unpackIfArchive({ path, name }, folder, signal);
        const notes = await useModel(id, 'predictFile', { query, target }, signal);
        return contentOf(target, 'text/csv; charset=utf-8', reply.headers(notesHeader(notes)));
      }),
    );
  });
}
