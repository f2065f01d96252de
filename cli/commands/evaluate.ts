import type { Command } from 'commander';
import { InputError } from '../../src/errors.js';
import type { DataSource } from '../../src/io/source.js';
import type { Metrics, ModelData } from '../../src/model/model.js';
import { scoresOn } from '../../src/model/open-model.js';
import { evaluateRequest } from '../../src/model/requests.js';
import { formatNumber, metricTitle } from '../../src/model/summary.js';
import { fittedPart } from '../../src/model/training-file.js';
import { addCheckedFlags } from '../flags.js';
import { addModelArgument, addReadingFlags, addSeenFlags } from '../model-flags.js';
import { alignColumns, notify, print, printJson } from '../output.js';

const BASELINES = ['biases', 'mean'];

/** A baseline's score, such as `meanRmse`, stands beside the model's. */
function scoreTable(scores: Metrics, top: number): string[][] {
  const nameIn = (baseline: string, name: string): string => baseline + name[0].toUpperCase() + name.slice(1);
  const names = Object.keys(scores);
  const own = names.filter(
    (name) => !names.some((other) => BASELINES.some((baseline) => nameIn(baseline, other) === name)),
  );
  const baselines = BASELINES.filter((baseline) => own.some((name) => nameIn(baseline, name) in scores));
  const rows = own.map((name) => [
    metricTitle(name) + (name === 'recall' || name === 'ndcg' ? ` at ${top}` : ''),
    ...[name, ...baselines.map((baseline) => nameIn(baseline, name))].map((key) =>
      key in scores ? formatNumber(scores[key]) : '',
    ),
  ]);
  return [['', 'model', ...baselines], ...rows];
}

function heldOutOf(model: ModelData): DataSource {
  const training = fittedPart(model);
  if (training?.holdout === undefined) throw new InputError('name a file of held-out data after the model');
  return { ...training, heldOut: true };
}

export function define(command: Command): void {
  const givenRequest = addCheckedFlags(command, evaluateRequest);
  const [open, seenBy] = [addModelArgument(command, { history: true }), addSeenFlags(command, fittedPart)];
  command
    .argument('[DATA]', 'held-out data (default: the cells that "fit --holdout" left out)')
    .option('--json', 'print the scores as one JSON object');
  const sourceOf = addReadingFlags(command);
  command.action(async (_, path: string | undefined, { json }: { json?: boolean }) => {
    const [request, model] = [givenRequest(), await open()];
    const data = path === undefined ? heldOutOf(model.data) : sourceOf(path);
    const scores = await scoresOn(model, data, request, () => seenBy(model), notify);
    await (json ? printJson(scores) : print(alignColumns(scoreTable(scores, request.top))));
  });
}
