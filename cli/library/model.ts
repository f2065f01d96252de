import type { z } from 'zod';
import { InputError } from '../../src/errors.js';
import type { DataSource } from '../../src/io/source.js';
import { exportModel, formatOfName, type ExportFormat } from '../../src/model/export/export-model.js';
import type { HistoryEntry, Metrics, ModelArray, Notify, Rows, Seen } from '../../src/model/model.js';
import {
  abilityOf,
  checkInterval,
  openModel,
  scoresOn,
  sectionsOf,
  type OpenModel,
} from '../../src/model/open-model.js';
import { recordsOf, type Row } from '../../src/model/records.js';
import { renderReport } from '../../src/model/report/page.js';
import * as requests from '../../src/model/requests.js';
import type { Section } from '../../src/model/sections.js';
import { saveModel } from '../../src/model/store.js';
import { summarize, type FitSummary } from '../../src/model/summary.js';
import { fittedPart, trainingFile } from '../../src/model/training-file.js';
import { checkSettings } from '../../src/schemas.js';
import { labelText, openData, withData, type Data, type Label } from './data.js';

/** A label for each mode, by the mode's name or in the modes' order. */
export type Cell = Readonly<Record<string, unknown>> | readonly Label[];

export interface SeenOption {
  /** What was already seen: by default the training data, if it is at hand. With `false`, nothing is left out. */
  readonly seen?: Data | false;
}

type Request<Name extends keyof typeof requests> = z.input<(typeof requests)[Name]>;

/** A fitted model. Get one from `fit` or `loadModel`. A question that its method cannot answer is an InputError. */
export class Model {
  private knownEntries?: Seen;

  /** `known` is the data that it was fitted on or has had folded in. */
  constructor(
    private readonly model: OpenModel,
    private readonly notify: Notify,
    private readonly known: readonly Data[] = [trainingFile(model.data) ?? []].flat(),
  ) {}

  get method(): string {
    return this.model.data.method;
  }

  get modes(): readonly string[] {
    return this.model.data.modes ?? [];
  }

  get shape(): readonly number[] {
    return this.model.data.shape ?? [];
  }

  /** Such as `trainRmse`, `testRmse` and `sparsity`. */
  get metrics(): Metrics {
    return this.model.data.metrics;
  }

  get history(): readonly HistoryEntry[] {
    return this.model.data.history;
  }

  /** What it learnt, such as `factor-0` and `core`. */
  get arrays(): Readonly<Record<string, ModelArray>> {
    return this.model.data.arrays;
  }

  /** A prediction for each cell. */
  predict(cells: readonly Cell[]): number[] {
    const labelsOf = (cell: Cell): string[] => {
      if (Array.isArray(cell)) return cell.map(labelText);
      const missing = this.modes.find((mode) => !(mode in cell));
      if (missing !== undefined) throw new InputError(`a cell has no "${missing}"; give ${this.modes.join(', ')}`);
      return this.modes.map((mode) => labelText((cell as Record<string, unknown>)[mode]));
    };
    return [...abilityOf(this.model, 'predictCells')(cells.map(labelsOf), this.notify)];
  }

  /** A row for each row or sample of the query, with its `prediction`, and with `lower` and `upper` if asked. */
  predictRows(query: Data, options: Request<'predictRequest'> = {}): AsyncGenerator<Row> {
    const [predict, request] = [abilityOf(this.model, 'predict'), checkSettings(requests.predictRequest, options)];
    checkInterval(this.model, request.interval);
    return this.stream(query, (source) => predict(source, this.notify, request));
  }

  /** Each sample's features. */
  transform(data: Data): AsyncGenerator<Row> {
    const transform = abilityOf(this.model, 'transform');
    return this.stream(data, (source) => transform(source, this.notify));
  }

  /** Each sample as the model rebuilds it, with a field for each cell. */
  reconstruct(data: Data): AsyncGenerator<Row> {
    const reconstruct = abilityOf(this.model, 'reconstruct');
    return this.stream(data, (source) => reconstruct(source, this.notify));
  }

  /** A row for each cell of each step past the end of the training series. */
  *forecast(options: Request<'forecastRequest'> = {}): Generator<Row> {
    const request = checkSettings(requests.forecastRequest, options);
    for (const rows of abilityOf(this.model, 'forecast')(request)) yield* recordsOf(rows);
  }

  /** Every cell that was not seen, or those of the slice `where`. */
  async *complete({ seen, ...options }: Request<'completeRequest'> & SeenOption = {}): AsyncGenerator<Row> {
    const [complete, request] = [abilityOf(this.model, 'complete'), checkSettings(requests.completeRequest, options)];
    for (const rows of complete(request, await this.seen(seen), this.notify)) yield* recordsOf(rows);
  }

  /** The best labels of one mode for the fixed labels of others: `recommend({ for: { user: 'ada' } })`. */
  async recommend({ seen, ...options }: Request<'recommendRequest'> & SeenOption): Promise<Row[]> {
    const [recommend, request] = [
      abilityOf(this.model, 'recommend'),
      checkSettings(requests.recommendRequest, options),
    ];
    return recordsOf(recommend(request, await this.seen(seen), this.notify));
  }

  /** The labels that behave like one: `similar({ to: { film: 'Alien' } })`. */
  similar(options: Request<'similarRequest'>): Row[] {
    return recordsOf(abilityOf(this.model, 'similar')(checkSettings(requests.similarRequest, options)));
  }

  /** The entries of `data` that the model least expects. */
  async anomalies(data: Data, options: Request<'anomaliesRequest'> = {}): Promise<Row[]> {
    const [anomalies, request] = [
      abilityOf(this.model, 'anomalies'),
      checkSettings(requests.anomaliesRequest, options),
    ];
    return recordsOf(await withData(data, (source) => anomalies(source, request, this.notify), this.modes));
  }

  /** Scores on held-out data, with those of simple baselines beside them where the method has any. */
  async evaluate(data: Data, { seen, ...options }: Request<'evaluateRequest'> & SeenOption = {}): Promise<Metrics> {
    const request = checkSettings(requests.evaluateRequest, options);
    return withData(
      data,
      (source) => scoresOn(this.model, source, request, () => this.fitted(seen), this.notify),
      this.modes,
    );
  }

  /** A new model that also knows the new labels of `history`, such as a user who has just rated a few films. */
  async foldIn(history: Data): Promise<Model> {
    const folded = await withData(
      history,
      (source) => abilityOf(this.model, 'foldIn')(source, this.notify),
      this.modes,
    );
    return new Model(await openModel(folded), this.notify, [...this.known, history]);
  }

  /** The tables, curves and pictures that explain it. */
  describe(): Section[] {
    return sectionsOf(this.model);
  }

  /** The same as one self-contained HTML page. */
  report(): string {
    return renderReport(this.model.data, this.describe());
  }

  save(folder: string): Promise<void> {
    return saveModel(this.model.data, folder);
  }

  async export(path: string, format: ExportFormat = formatOfName(path)): Promise<void> {
    return exportModel(this.model, path, format);
  }

  /** What `lacuna fit --json` prints. */
  toJSON(): FitSummary {
    return summarize(this.model.data);
  }

  private async *stream(data: Data, answer: (source: DataSource) => AsyncIterable<Rows>): AsyncGenerator<Row> {
    const { source, close } = await openData(data, this.modes);
    try {
      for await (const rows of answer(source)) yield* recordsOf(rows);
    } finally {
      await close();
    }
  }

  /** The model's own data is read once. Other data is read at each call, since it may have changed. */
  private async seen(data: SeenOption['seen']): Promise<Seen | undefined> {
    if (data === false) return undefined;
    if (data !== undefined) return this.readSeen([data]);
    if (this.known.length > 0) return (this.knownEntries ??= await this.readSeen(this.known));
    this.notify('the training data is not at hand, so what it holds counts as unseen; pass it as `seen`');
    return undefined;
  }

  /** As `seen`, but without a holdout's cells, which the baselines must not learn from. */
  private fitted(data: SeenOption['seen']): Promise<Seen | undefined> {
    const part = fittedPart(this.model.data);
    if (data !== undefined || part?.holdout === undefined) return this.seen(data);
    return this.readSeen([part, ...this.known.slice(1)]);
  }

  private async readSeen(all: readonly Data[], opened: readonly DataSource[] = []): Promise<Seen> {
    if (opened.length === all.length) return abilityOf(this.model, 'readSeen')(opened, this.notify);
    return withData(all[opened.length], (source) => this.readSeen(all, [...opened, source]), this.modes);
  }
}
