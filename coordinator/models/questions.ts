// The tasks behind the routes that use a model.
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { DataSource } from '../../src/io/source.js';
import { toCsv } from '../../src/model/csv.js';
import { exportModel } from '../../src/model/export/export-model.js';
import type { Notify, Rows, Seen } from '../../src/model/model.js';
import {
  abilityOf,
  checkInterval,
  openModel,
  scoresOn,
  sectionsOf,
  type OpenModel,
} from '../../src/model/open-model.js';
import { recordsOf } from '../../src/model/records.js';
import { heatMapImage, type HeatMapImage } from '../../src/model/report/images.js';
import { renderReport } from '../../src/model/report/page.js';
import type * as requests from '../../src/model/requests.js';

/** A question's files, on this disk. */
export interface Files {
  readonly data?: DataSource;
  readonly seen?: DataSource;
  readonly history?: DataSource;
  /** Where an answer that is a file goes. */
  readonly target: string;
}

interface Setting {
  readonly model: OpenModel;
  readonly data: DataSource;
  readonly notify: Notify;
  readonly seen: () => Promise<Seen | undefined>;
  readonly writeCsv: (rows: AsyncIterable<Rows> | Iterable<Rows>) => Promise<object>;
}

/** A path on the coordinator always holds the same bytes, so what was read from it stays true. */
const lastSeen = new WeakMap<OpenModel, { readonly key: string; readonly seen: Seen }>();

async function seenBy(model: OpenModel, { seen, history }: Files, notify: Notify): Promise<Seen | undefined> {
  const sources = [seen ?? [], history ?? []].flat();
  if (sources.length === 0) return undefined;
  const key = JSON.stringify(sources);
  if (lastSeen.get(model)?.key !== key)
    lastSeen.set(model, { key, seen: (await model.abilities.readSeen?.(sources, notify))! });
  return lastSeen.get(model)!.seen;
}

function question<Request, Answer extends object>(
  answer: (setting: Setting, request: Request) => Answer | Promise<Answer>,
) {
  return async (
    saved: OpenModel,
    { request, files }: { request: Request; files: Files },
  ): Promise<Answer & { notes: string[] }> => {
    const notes: string[] = [];
    const notify: Notify = (note) => void notes.push(note);
    const model = files.history ? await openModel(await abilityOf(saved, 'foldIn')(files.history, notify)) : saved;
    const setting: Setting = {
      model,
      notify,
      data: files.data!,
      seen: () => seenBy(model, files, notify),
      writeCsv: (rows) => pipeline(toCsv(rows), createWriteStream(files.target)).then(() => ({})),
    };
    return { ...(await answer(setting, request)), notes };
  };
}

export const QUESTIONS = {
  predictions: question(({ model, data, notify, writeCsv }, request: requests.PredictRequest) => {
    checkInterval(model, request.interval);
    return writeCsv(abilityOf(model, 'predict')(data, notify, request));
  }),
  transform: question(({ model, data, notify, writeCsv }) => writeCsv(abilityOf(model, 'transform')(data, notify))),
  reconstruct: question(({ model, data, notify, writeCsv }) => writeCsv(abilityOf(model, 'reconstruct')(data, notify))),
  forecast: question(({ model, writeCsv }, request: requests.ForecastRequest) =>
    writeCsv(abilityOf(model, 'forecast')(request)),
  ),
  complete: question(async ({ model, seen, notify, writeCsv }, request: requests.CompleteRequest) =>
    writeCsv(abilityOf(model, 'complete')(request, await seen(), notify)),
  ),
  recommend: question(async ({ model, seen, notify }, request: requests.RecommendRequest) => ({
    rows: recordsOf(abilityOf(model, 'recommend')(request, await seen(), notify)),
  })),
  similar: question(({ model }, request: requests.SimilarRequest) => ({
    rows: recordsOf(abilityOf(model, 'similar')(request)),
  })),
  anomalies: question(async ({ model, data, notify }, request: requests.AnomaliesRequest) => ({
    rows: recordsOf(await abilityOf(model, 'anomalies')(data, request, notify)),
  })),
  evaluate: question(async ({ model, data, seen, notify }, request: requests.EvaluateRequest) => ({
    scores: await scoresOn(model, data, request, seen, notify),
  })),

  report: (model: OpenModel): string => renderReport(model.data, sectionsOf(model)),
  heatMaps: (model: OpenModel): HeatMapImage[] =>
    sectionsOf(model).flatMap((section) => (section.kind === 'heat map' ? heatMapImage(section) : [])),
  exportNpz: (model: OpenModel, target: string): Promise<void> => exportModel(model, target, 'npz'),
};
