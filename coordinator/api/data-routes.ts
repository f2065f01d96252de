import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { datasetName } from '../../src/privacy/budget.js';
import { Refusal } from '../refusal.js';
import type { CatalogEntry } from '../storage/catalog.js';
import type { Api, Context } from './context.js';
import { fileBody, fileQuery as querystring, withFileBodies } from './file-body.js';
import * as schemas from './schemas.js';
import { datasetView, uploadView } from './views.js';

const params = z.object({ name: datasetName });

export function addDataRoutes(api: Api, { leader, settings }: Context): void {
  async function receive(request: FastifyRequest, fileName: string, name?: string): Promise<CatalogEntry> {
    const current = leader();
    current.requireWritable();
    const entry = await current.catalog.add(fileBody(request, settings.maxUploadBytes), fileName, name);
    // The name may have meant another file until now.
    if (name) current.wantSweep();
    return entry;
  }

  function datasetNamed(name: string): CatalogEntry {
    const entry = leader().catalog.get(`dataset:${name}`);
    if (!entry) throw new Refusal(404, `there is no data set "${name}"; see "lacuna datasets"`);
    return entry;
  }

  withFileBodies(api, (files) => {
    const once = { summary: 'Upload a file for one job', querystring, response: { 201: schemas.upload } };
    files.post('/uploads', { schema: once }, async (request, reply) =>
      reply.code(201).send(uploadView(await receive(request, request.query.fileName))),
    );

    const named = { summary: 'Upload a data set to reuse', params, querystring, response: { 200: schemas.dataset } };
    files.put('/datasets/:name', { schema: named }, async (request) =>
      datasetView(leader(), await receive(request, request.query.fileName, request.params.name)),
    );
  });

  api.get('/datasets', { schema: { summary: 'List data sets', response: { 200: schemas.datasetList } } }, () => {
    const datasets = leader()
      .catalog.datasets()
      .map((entry) => datasetView(leader(), entry));
    return { datasets: datasets.sort((a, b) => a.name.localeCompare(b.name, 'en')) };
  });

  const one = { summary: 'Describe a data set', params, response: { 200: schemas.dataset } };
  api.get('/datasets/:name', { schema: one }, (request) => datasetView(leader(), datasetNamed(request.params.name)));

  const deletion = {
    summary: 'Delete a data set; accepted jobs still get it',
    params,
    response: { 204: z.undefined() },
  };
  api.delete('/datasets/:name', { schema: deletion }, async (request, reply) => {
    const current = leader();
    current.requireWritable();
    await current.catalog.remove(datasetNamed(request.params.name).location);
    current.wantSweep();
    return reply.code(204).send();
  });
}
