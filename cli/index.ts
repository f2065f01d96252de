// The package's public names.
export { FitError, InputError } from '../src/errors.js';
export type { DataSource, ReadOptions } from '../src/io/source.js';
export { methodNames } from '../src/methods/registry.js';
export type { ExportFormat } from '../src/model/export/export-model.js';
export type { HistoryEntry, Metrics, ModelArray } from '../src/model/model.js';
export type { Row } from '../src/model/records.js';
export type { Section } from '../src/model/sections.js';
export type { Data, Label } from './library/data.js';
export { fit, loadModel, type FitOptions, type LoadOptions } from './library/fit.js';
export type { Cell, Model, SeenOption } from './library/model.js';
export type { Dataset, Job, JobEvent, LogLine, Worker } from '../coordinator/api/schemas.js';
export type { Question, RowList, ScoreList } from '../coordinator/api/question-schemas.js';
export type { JobRequest } from '../coordinator/jobs/spec.js';
export { Client } from './client/client.js';
export { ApiError, type ClientOptions } from './client/http.js';
export { distance, extract, register, type DistanceOptions } from './library/one-step.js';
export type { TensorDistance } from '../src/methods/subspace/wasserstein/spectra.js';
