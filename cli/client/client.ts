import { createHash, randomUUID } from 'node:crypto';
import type { Readable } from 'node:stream';
import { buffer, json, text } from 'node:stream/consumers';
import type { Question, QuestionName, RowList, ScoreList } from '../../coordinator/api/question-schemas.js';
import type * as api from '../../coordinator/api/schemas.js';
import type { JobRequest } from '../../coordinator/jobs/spec.js';
import { decodeManifest, MANIFEST_FILE } from '../../src/model/format.js';
import type { HistoryEntry, ModelData } from '../../src/model/model.js';
import { checkModelTarget, saveModelFiles } from '../../src/model/store.js';
import type { BudgetReport, CapRequest } from '../../src/privacy/budget.js';
import { followEvents } from './events.js';
import { Http, type Call, type ClientOptions } from './http.js';
import { localFile } from './local-files.js';

/** The coordinator is silent while it makes an upload durable, or reads a query. */
const LONG_SILENCE_SECONDS = 3600;

const jobPath = (id: string): string => `/v1/jobs/${encodeURIComponent(id)}`;
const budgetPath = (name: string): string => `/v1/budgets/${encodeURIComponent(name)}`;
const datasetPath = (name: string): string => `/v1/datasets/${encodeURIComponent(name)}`;

const questionCall = (id: string, name: QuestionName, json: object): Call => ({
  method: 'POST',
  path: `${jobPath(id)}/${name}`,
  json,
  silenceSeconds: LONG_SILENCE_SECONDS,
});

async function fileBody(path: string): Promise<Omit<Call, 'path'>> {
  const { fileName, bytes, open } = await localFile(path);
  const headers = bytes === undefined ? {} : { 'content-length': bytes };
  return { query: { fileName }, headers, body: open, silenceSeconds: LONG_SILENCE_SECONDS };
}

/** The coordinator's API. A refusal is an ApiError. */
export class Client {
  private readonly http: Http;

  constructor(options: ClientOptions) {
    this.http = new Http(options);
  }

  /** Sends a file, a folder or the matches of a pattern, for one job. One that no job takes is removed after an hour. */
  async upload(path: string): Promise<api.Upload> {
    return this.json({ method: 'POST', path: '/v1/uploads', ...(await fileBody(path)) });
  }

  /** Sends a file to keep under a name. Jobs already accepted keep the file that the name meant before. */
  async putDataset(name: string, path: string): Promise<api.Dataset> {
    return this.json({ method: 'PUT', path: datasetPath(name), ...(await fileBody(path)) });
  }

  async datasets(): Promise<api.Dataset[]> {
    return (await this.json<{ datasets: api.Dataset[] }>({ path: '/v1/datasets' })).datasets;
  }

  async deleteDataset(name: string): Promise<void> {
    await this.http.call({ method: 'DELETE', path: datasetPath(name) }, (response) => response.resume());
  }

  /** Caps the privacy loss of all jobs on a data set's name. Only private methods may then read it. */
  setBudget(name: string, cap: CapRequest): Promise<BudgetReport> {
    return this.json({ method: 'PUT', path: budgetPath(name), json: cap });
  }

  budget(name: string): Promise<BudgetReport> {
    return this.json({ path: budgetPath(name) });
  }

  async budgets(): Promise<BudgetReport[]> {
    return (await this.json<{ budgets: BudgetReport[] }>({ path: '/v1/budgets' })).budgets;
  }

  /** The same key with the same spec gives the same job, for as long as that job is kept. */
  submit(spec: JobRequest, idempotencyKey: string = randomUUID()): Promise<api.Job> {
    return this.json({ method: 'POST', path: '/v1/jobs', json: spec, headers: { 'idempotency-key': idempotencyKey } });
  }

  jobPage(query: api.JobQuery = {}): Promise<api.JobPage> {
    return this.json({ path: '/v1/jobs', query });
  }

  /** Every job, newest first. */
  async *jobs(state?: api.Job['state']): AsyncGenerator<api.Job> {
    let cursor: string | undefined;
    do {
      const page = await this.jobPage({ state, cursor });
      yield* page.jobs;
      cursor = page.next;
    } while (cursor);
  }

  status(id: string): Promise<api.Job> {
    return this.json({ path: jobPath(id) });
  }

  async history(id: string): Promise<HistoryEntry[]> {
    return (await this.json<{ history: HistoryEntry[] }>({ path: `${jobPath(id)}/history` })).history;
  }

  async logs(id: string): Promise<api.LogLine[]> {
    return (await this.json<{ lines: api.LogLine[] }>({ path: `${jobPath(id)}/logs` })).lines;
  }

  /** What has happened so far, then what happens, up to the job's final status. It reconnects by itself. */
  events(id: string, signal?: AbortSignal): AsyncGenerator<api.JobEvent, api.Job> {
    return followEvents(this.http, `${jobPath(id)}/events`, signal);
  }

  /** Resolves with the final status, whether or not the job succeeded. */
  async wait(id: string, onEvent?: (event: api.JobEvent) => void, signal?: AbortSignal): Promise<api.Job> {
    const events = this.events(id, signal);
    for (;;) {
      const next = await events.next();
      if (next.done) return next.value;
      onEvent?.(next.value);
    }
  }

  cancel(id: string): Promise<api.Job> {
    return this.json({ method: 'POST', path: `${jobPath(id)}/cancel` });
  }

  suspend(id: string): Promise<api.Job> {
    return this.json({ method: 'POST', path: `${jobPath(id)}/suspend` });
  }

  resume(id: string): Promise<api.Job> {
    return this.json({ method: 'POST', path: `${jobPath(id)}/resume` });
  }

  /** Forgets a finished job, and the coordinator's copy of its model. */
  async delete(id: string): Promise<void> {
    await this.http.call({ method: 'DELETE', path: jobPath(id) }, (response) => response.resume());
  }

  /** The model's model.json: its options, metrics and whole history. */
  async manifest(id: string): Promise<Omit<ModelData, 'arrays'>> {
    const manifest = decodeManifest(await this.modelFile(id, MANIFEST_FILE), `of ${id}`);
    return { ...manifest, parameters: manifest.parameters };
  }

  /** Saves the model, checked against its checksums. A failure leaves a model that is already there as it was. */
  async download(id: string, folder: string): Promise<void> {
    await checkModelTarget(folder);
    const { files } = await this.json<api.ModelFiles>({ path: `${jobPath(id)}/model` });
    await saveModelFiles(this.checkedFiles(id, files), folder);
  }

  predictCells(id: string, cells: api.CellQuery['cells']): Promise<api.CellPredictions> {
    const path = `${jobPath(id)}/predict`;
    return this.json({ method: 'POST', path, json: { cells }, silenceSeconds: LONG_SILENCE_SECONDS });
  }

  /** The CSV that `lacuna predict` would print for a query file. */
  async predictFile(id: string, path: string): Promise<Readable> {
    const call: Call = { method: 'POST', path: `${jobPath(id)}/predict-file`, ...(await fileBody(path)) };
    return this.http.call(call, (response) => response);
  }

  /** `recommend`, `similar` or `anomalies` from a finished job's model. */
  list<Name extends 'recommend' | 'similar' | 'anomalies'>(
    id: string,
    name: Name,
    question: Question<Name>,
  ): Promise<RowList> {
    return this.json(questionCall(id, name, question));
  }

  evaluate(id: string, question: Question<'evaluate'>): Promise<ScoreList> {
    return this.json(questionCall(id, 'evaluate', question));
  }

  /** `predictions`, `transform`, `reconstruct`, `forecast` or `complete`, as CSV. */
  csv<Name extends 'predictions' | 'transform' | 'reconstruct' | 'forecast' | 'complete'>(
    id: string,
    name: Name,
    question: Question<Name>,
  ): Promise<Readable> {
    return this.http.call(questionCall(id, name, question), (response) => response);
  }

  /** The page that `lacuna report` would write. */
  report(id: string): Promise<string> {
    return this.http.call({ path: `${jobPath(id)}/report`, silenceSeconds: LONG_SILENCE_SECONDS }, text);
  }

  async workers(): Promise<api.Worker[]> {
    return (await this.json<{ workers: api.Worker[] }>({ path: '/v1/workers' })).workers;
  }

  private modelFile(id: string, name: string): Promise<Buffer> {
    const path = `${jobPath(id)}/model/${encodeURIComponent(name)}`;
    return this.http.call({ path, silenceSeconds: LONG_SILENCE_SECONDS }, buffer);
  }

  private async *checkedFiles(id: string, files: api.ModelFiles['files']): AsyncGenerator<[string, Buffer]> {
    for (const { name, sha256 } of files) {
      const bytes = await this.modelFile(id, name);
      if (createHash('sha256').update(bytes).digest('hex') !== sha256) {
        throw new Error(`${name} does not match its checksum; the coordinator's copy may be damaged`);
      }
      yield [name, bytes];
    }
  }

  private json<T>(call: Call): Promise<T> {
    return this.http.call(call, (response) => json(response) as Promise<T>);
  }
}
