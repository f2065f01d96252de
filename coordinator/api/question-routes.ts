// The routes that use a finished job's model. Files are named by location, as a job names them.
import { join } from 'node:path';
import { readOptions, type DataSource } from '../../src/io/source.js';
import { isUploaded, uploadAt } from '../jobs/intake.js';
import type { Leader } from '../jobs/leader.js';
import type { LocatedSource } from '../jobs/spec.js';
import type { Files } from '../models/questions.js';
import { localCopy } from '../storage/local-copy.js';
import { replaceFiles } from '../storage/location.js';
import { bodyOfType, jobParameters as params, type Api, type Context } from './context.js';
import { contentOf, inScratchFolder, notesHeader, whileWanted } from './model-routes.js';
import { heatMapList, questions, rowList, scoreList, type QuestionName } from './question-schemas.js';

interface NamedFiles {
  readonly data?: LocatedSource;
  readonly seen?: LocatedSource | false;
  readonly history?: LocatedSource;
}

const csv = bodyOfType('text/csv', 'What the command prints. Lacuna-Notes holds its remarks, percent-encoded');

const ROUTES = {
  predictions: ['Predict the rows of a located file, with intervals or a history', csv],
  transform: ["Each sample's features", csv],
  reconstruct: ['Each sample as the model rebuilds it', csv],
  forecast: ['Carry a time series on past its end', csv],
  complete: ['Fill in the missing cells of a slice', csv],
  recommend: ['The best labels of one mode that were not seen', rowList],
  similar: ['The labels that behave like one', rowList],
  anomalies: ['The entries of a file that the model least expects', rowList],
  evaluate: ['Score the model on held-out data', scoreList],
} as const;

const INPUT_GONE = "the job's input is private or no longer kept, so what it holds counts as unseen; name it in `seen`";

/** An upload goes when its job ends, and a data set's name may have passed to another file. */
async function inputOf(leader: Leader, id: string, question: QuestionName): Promise<LocatedSource | undefined> {
  const { spec, uploads, privacy } = leader.job(id);
  // What an answer left out as seen would be the very records that a private job protects.
  if (privacy) return undefined;
  const { location } = spec.input;
  const isThere = isUploaded(location)
    ? leader.catalog.get(location)?.bundle.id === uploads[location].bundle.id
    : await leader.site.places.checkInput(location).then(
        () => true,
        () => false,
      );
  if (!isThere) return undefined;
  // Cells that were held out have been seen too, but the baselines of a score must not learn from them.
  return question === 'evaluate' ? spec.input : { ...spec.input, holdout: undefined };
}

async function localFiles(
  leader: Leader,
  { data, seen, history }: NamedFiles,
  folder: string,
  signal: AbortSignal,
): Promise<Files> {
  const local = async (source: LocatedSource | false | undefined): Promise<DataSource | undefined> => {
    if (!source) return undefined;
    const copyOf = (location: string): ReturnType<typeof localCopy> => {
      leader.budgets.requireUncapped([location]);
      return localCopy(
        leader.site,
        location,
        isUploaded(location) ? uploadAt(leader, location) : undefined,
        folder,
        signal,
      );
    };
    // Fields that name a further file hold locations too, and must never reach a reader as paths.
    const { location, ...reading } = await replaceFiles(
      readOptions,
      source,
      async (other) => (await copyOf(other)).path,
    );
    return { ...reading, ...(await copyOf(location)) };
  };
  return {
    data: await local(data),
    seen: await local(seen),
    history: await local(history),
    target: join(folder, 'answer'),
  };
}

export function addQuestionRoutes(api: Api, { leader, useModel }: Context): void {
  for (const name of Object.keys(ROUTES) as QuestionName[]) {
    const [[summary, response], body] = [ROUTES[name], questions[name]];
    api.post(
      `/jobs/:id/${name}`,
      { schema: { summary, params, body, response: { 200: response } } },
      (request, reply) =>
        inScratchFolder(leader(), request.params.id, async (folder) => {
          const [{ id }, given, signal] = [request.params, request.body as NamedFiles, whileWanted(reply)];
          const seen = 'seen' in body.shape ? (given.seen ?? (await inputOf(leader(), id, name))) : false;
          const files = await localFiles(leader(), { ...given, seen }, folder, signal);
          const answer = await useModel(id, name, { request: given, files }, signal);
          const notes = [...(seen === undefined ? [INPUT_GONE] : []), ...answer.notes];
          if (response !== csv) return { ...answer, notes };
          return contentOf(files.target, 'text/csv; charset=utf-8', reply.headers(notesHeader(notes)));
        }),
    );
  }

  const page = {
    summary: 'A page that explains the model',
    params,
    response: { 200: bodyOfType('text/html', 'What "lacuna report" writes') },
  };
  api.get('/jobs/:id/report', { schema: page }, async (request, reply) => {
    const report = await useModel(request.params.id, 'report', undefined, whileWanted(reply));
    return reply.type('text/html; charset=utf-8').send(report);
  });

  const pictures = { summary: "A picture of each of the model's factors", params, response: { 200: heatMapList } };
  api.get('/jobs/:id/heat-maps', { schema: pictures }, async (request, reply) => ({
    heatMaps: await useModel(request.params.id, 'heatMaps', undefined, whileWanted(reply)),
  }));

  const archive = {
    summary: 'The model for NumPy and TensorLy',
    params,
    response: { 200: bodyOfType('application/zip', 'An .npz file') },
  };
  api.get('/jobs/:id/export.npz', { schema: archive }, ({ params: { id } }, reply) =>
    inScratchFolder(leader(), id, async (folder) => {
      await useModel(id, 'exportNpz', join(folder, 'model.npz'), whileWanted(reply));
      return contentOf(join(folder, 'model.npz'), 'application/zip', reply);
    }),
  );
}
