import type { Command } from 'commander';

export interface CommandModule {
  /** Adds the command's arguments, options and action. `argv` is what follows the command's name. */
  define(command: Command, argv: readonly string[]): void | Promise<void>;
}

interface Entry {
  readonly summary: string;
  readonly load: () => Promise<CommandModule>;
}

/** By heading in `lacuna --help`. A command's module is loaded only when it is run, which keeps start-up quick. */
export const COMMANDS: Readonly<Record<string, Readonly<Record<string, Entry>>>> = {
  'Fit a model': {
    fit: { summary: 'fit a model to a table or tensor, on this machine', load: () => import('./commands/fit.js') },
    stats: {
      summary: 'describe a data file, and the memory that a fit needs',
      load: () => import('./commands/stats.js'),
    },
    tune: { summary: 'try several options, and keep the best', load: () => import('./commands/tune.js') },
    budget: {
      summary: "cap a data set's privacy loss, or see what is spent",
      load: () => import('./commands/budget.js'),
    },
    methods: { summary: 'list the methods, or the options of one', load: () => import('./commands/methods.js') },
  },
  'Use a model': {
    predict: { summary: 'predict the cells or samples of a file', load: () => import('./commands/predict.js') },
    complete: {
      summary: 'fill in every missing cell, or those of a slice',
      load: () => import('./commands/complete.js'),
    },
    recommend: { summary: 'list the best labels not yet seen', load: () => import('./commands/recommend.js') },
    similar: { summary: 'list the labels that behave like one', load: () => import('./commands/similar.js') },
    anomalies: {
      summary: 'list the entries that the model least expects',
      load: () => import('./commands/anomalies.js'),
    },
    evaluate: {
      summary: 'score on held-out data, beside simple baselines',
      load: () => import('./commands/evaluate.js'),
    },
    transform: { summary: "print each sample's features", load: () => import('./commands/transform.js') },
    reconstruct: {
      summary: 'print each sample as the model rebuilds it',
      load: () => import('./commands/reconstruct.js'),
    },
    forecast: { summary: 'carry a time series on past its end', load: () => import('./commands/forecast.js') },
    inspect: { summary: 'print what the model learnt', load: () => import('./commands/inspect.js') },
    report: { summary: 'write a page of curves, heat maps and tables', load: () => import('./commands/report.js') },
    export: {
      summary: 'write the factors for NumPy, MATLAB or a spreadsheet',
      load: () => import('./commands/export.js'),
    },
  },
  'Without a model': {
    extract: { summary: "print each sample's features, such as its DCT", load: () => import('./commands/extract.js') },
    distance: {
      summary: 'measure how far apart two tensors are in structure',
      load: () => import('./commands/distance.js'),
    },
    register: {
      summary: 'estimate the rotation, scale or shear between images',
      load: () => import('./commands/register.js'),
    },
  },
  'Run on a cluster': {
    up: { summary: 'start NATS, a coordinator and workers on this machine', load: () => import('./commands/up.js') },
    coordinator: { summary: 'serve the API and run the queue', load: () => import('./commands/coordinator.js') },
    worker: { summary: 'compute for the coordinator', load: () => import('./commands/worker.js') },
    submit: { summary: 'send a fit to a coordinator', load: () => import('./commands/submit.js') },
    jobs: { summary: 'list jobs', load: () => import('./commands/jobs.js') },
    status: { summary: 'show how a job is doing', load: () => import('./commands/status.js') },
    logs: { summary: "print a job's log", load: () => import('./commands/logs.js') },
    cancel: { summary: 'end a job for good', load: () => import('./commands/cancel.js') },
    suspend: { summary: 'checkpoint a job and free its workers', load: () => import('./commands/suspend.js') },
    resume: { summary: 'let a suspended job go on', load: () => import('./commands/resume.js') },
    delete: { summary: 'forget a finished job and its model', load: () => import('./commands/delete.js') },
    download: { summary: "fetch a job's model", load: () => import('./commands/download.js') },
    workers: { summary: 'list workers', load: () => import('./commands/workers.js') },
    datasets: {
      summary: 'list, add or delete the data sets that jobs reuse',
      load: () => import('./commands/datasets.js'),
    },
  },
};
