// The method that every smooth loss on a CP tensor makes. More than two classes are fitted each against the rest.
import { InputError } from '../../../errors.js';
import { rowOf, selectColumns } from '../../../linalg/matrix.js';
import { descendingOrder, sum } from '../../../linalg/vector.js';
import { loadSamples, type SampleData } from '../../../samples/shards.js';
import { checkSampleTest } from '../../../samples/test-file.js';
import { cpTensor } from '../../../tensor/mode-products.js';
import type { CommonOptions, Iteration, Method } from '../../method.js';
import { FORMS, type Blocks } from '../forms.js';
import type { SampleJob } from '../jobs.js';
import { blockArrays, machineArray } from '../linear-model.js';
import type { LossChoice } from '../losses.js';
import { largestCpRank, requireCpRank } from '../ranks.js';
import {
  beginRelaxation,
  LARGEST_BLOCK,
  relaxationMemory,
  requireSmallBlocks,
  sweepBlocks,
} from '../relaxation/loop.js';
import { heldOutLoss, onMask, type Problem, type Relaxed } from '../relaxation/problem.js';
import { relaxationSteps } from '../relaxation/steps.js';
import { converge, range, rankAxis, searching, type Axes, type Search, type Setting } from '../search.js';
import { cellDeviation, deviationOf, meanOf } from '../statistics.js';
import { trainingMasks } from '../validation.js';
import { cpAbilities, positivesOf } from './abilities.js';
import { figuresOf } from './figures.js';

export interface CpOptions extends CommonOptions {
  readonly rank?: number;
  readonly starts: number;
  readonly tolerance: number;
  readonly folds?: number;
  readonly shards?: number;
}

/** What tells one such method from another. */
export interface CpVariant<Options extends CpOptions> extends Pick<
  Method<Options>,
  'name' | 'task' | 'summary' | 'example' | 'options'
> {
  readonly criterion: 'bic' | 'validationLoss';
  /** Of a method that has no --rank. */
  readonly rank?: number;
  /** The setting is absent where only the kind of loss matters. */
  loss(options: NoInfer<Options>, setting?: Setting): LossChoice;
  /** The loss that trials are scored by, if it is another. */
  readonly validationLoss?: LossChoice;
  /** Beside the rank's. */
  axes?(job: SampleJob<NoInfer<Options>>, guess: Problem['guess']): Axes;
  penalty(job: SampleJob<NoInfer<Options>>, setting: Setting): Pick<Problem, 'entryPenalty'> & Partial<Problem>;
}

type Machine = Relaxed & { readonly done: boolean };

const MOST_RANKS = 16;
const TRIAL = { fits: 20, sweeps: 30, tolerance: 1e-3 };

const hasClasses = ({ name }: LossChoice): boolean => name !== 'normal' && name !== 'poisson';

function guessOf(data: SampleData, { name }: LossChoice): Problem['guess'] {
  const spread = name === 'normal' ? deviationOf(data.y) || 1 : 1;
  const intercept = name === 'normal' ? meanOf(data.y) : name === 'poisson' ? Math.log(meanOf(data.y) || 1e-12) : 0;
  return { intercept, norm: spread / cellDeviation(data) };
}

/** In falling order of the first row of the last factor. */
function sortComponents(factors: Blocks): Blocks {
  const order = descendingOrder(rowOf(factors[factors.length - 1], 0));
  return factors.map((factor) => selectColumns(factor, order));
}

async function sweepMachines(
  job: SampleJob,
  problems: readonly Problem[],
  machines: readonly Machine[],
  tolerance: number,
): Promise<Iteration<Machine[]>> {
  const state: Machine[] = [];
  for (const [at, machine] of machines.entries()) {
    const problem = problems[at];
    const next = machine.done ? machine : await sweepBlocks(job, problem, machine);
    // Separable classes lower the loss by the same share for ever, so it has a floor: that of a thousandth of a sample.
    const floor = problem.scoring.loss.name === 'normal' ? 0 : 1e-3 * problem.lossWeight;
    const gain = machine.objective - next.objective;
    state.push({ ...next, done: tolerance > 0 && gain <= tolerance * Math.max(next.objective, floor) });
  }
  const objective = sum(state.map((machine) => machine.objective));
  return { state, metrics: { objective }, done: state.every(({ done }) => done) };
}

export function cpMethod<Options extends CpOptions>(
  variant: CpVariant<Options>,
): Method<Options, SampleData, Search<Machine[]>> {
  const { name, task, summary, example, options, criterion } = variant;

  function problemsOf(job: SampleJob<Options>, setting: Setting): Problem[] {
    const loss = variant.loss(job.options, setting);
    const { data } = job;
    const ranks = [[variant.rank ?? job.options.rank ?? setting.rank]];
    const common = {
      shapes: [data.shape],
      ranks,
      lossWeight: 1,
      guess: guessOf(data, loss),
      ...variant.penalty(job, setting),
    };
    const aims = hasClasses(loss) ? positivesOf(data.classCounts.length).map((positive) => ({ positive })) : [{}];
    return aims.map((aim) => ({ ...common, scoring: { form: 'cp', loss, ...aim } }));
  }

  async function begin(job: SampleJob<Options>, problems: readonly Problem[], starts: number): Promise<Machine[]> {
    const machines = [];
    for (const problem of problems) machines.push({ ...(await beginRelaxation(job, problem, starts)), done: false });
    return machines;
  }

  const trial = async (job: SampleJob<Options>, problems: readonly Problem[], starts: number): Promise<Machine[]> =>
    converge(await begin(job, problems, starts), TRIAL.sweeps, (fit) =>
      sweepMachines(job, problems, fit, TRIAL.tolerance),
    );

  /** With many classes, each machine is tried on only some of the folds, unless --folds asks for them all. */
  async function validate(job: SampleJob<Options>, problems: readonly Problem[]): Promise<number> {
    const masks = trainingMasks(job.data, job.options);
    const turns = job.options.folds ? masks.length : Math.min(masks.length, Math.ceil(TRIAL.fits / problems.length));
    let [loss, count] = [0, 0];
    for (const [at, whole] of problems.entries()) {
      for (const mask of range(turns, at).map((turn) => masks[turn % masks.length])) {
        const problem = onMask(whole, mask);
        const [machine] = await trial(job, [problem], 1);
        loss += await heldOutLoss(job, problem, machine, variant.validationLoss);
        count += mask.length - sum(mask);
      }
    }
    return loss / count;
  }

  return {
    ...{ name, task, summary, example, options },
    steps: relaxationSteps,
    checkTest: checkSampleTest,
    async load(source, given, blocks, notify) {
      const loss = variant.loss(given);
      const data = await loadSamples(source, blocks, notify, {
        targets: hasClasses(loss) ? 'classes' : 'numbers',
        covariates: true,
        shards: given.shards,
        check({ shape, covariates }) {
          requireCpRank(given.rank, shape);
          requireSmallBlocks(shape, [given.rank ?? 1], covariates);
        },
      });
      const negative = loss.name === 'poisson' ? data.y.findIndex((value) => value < 0) : -1;
      if (negative < 0) return data;
      throw new InputError(`sample ${negative} has the target ${data.y[negative]}, but --family poisson needs counts`);
    },
    memory: (data, { rank }) => relaxationMemory(data, variant.rank ?? rank ?? 4),
    ...searching<Options, SampleData, Machine[]>({
      criterion,
      axes(job) {
        const { shape, schema } = job.data;
        const fitting = Math.floor((LARGEST_BLOCK - schema.covariates) / Math.max(...shape));
        const ranks = rankAxis(Math.min(MOST_RANKS, largestCpRank(shape), fitting), criterion === 'bic' ? 1 : 2);
        const own = variant.axes?.(job, guessOf(job.data, variant.loss(job.options)));
        return { ...own, rank: (variant.rank ?? job.options.rank) ? undefined : ranks };
      },
      async score(job, setting) {
        const problems = problemsOf(job, setting);
        if (criterion === 'validationLoss') return validate(job, problems);
        return (await figuresOf(job, problems, await trial(job, problems, job.options.starts))).bic ?? Infinity;
      },
      begin: (job, setting) => begin(job, problemsOf(job, setting), job.options.starts),
      sweep: (job, setting, fit) => sweepMachines(job, problemsOf(job, setting), fit, job.options.tolerance),
      async finish(job, setting, machines) {
        const { count, shape, schema } = job.data;
        const problems = problemsOf(job, setting);
        const { bic, ...figures } = await figuresOf(job, problems, machines);
        const { lambda } = problems[0].entryPenalty;
        if (lambda === 0) {
          if (bic === undefined)
            job.notify('there are no more samples than parameters; set --lambda, or lower the rank');
          else if (schema.classes.length > 0 && figures.loss < 1e-6)
            job.notify(
              'the classes are separable, so only the direction of the coefficients means anything; set --lambda',
            );
        }
        const factors = machines.map(({ terms }) => sortComponents(terms[0]));
        const arrays = {
          coefficients: machineArray(
            factors.map((own) => cpTensor(own).values),
            shape,
          ),
          effects: machineArray(
            machines.map(({ effects }) => effects),
            [schema.covariates + 1],
          ),
          ...blockArrays(FORMS.cp, factors, shape),
        };
        const metrics = { ...figures, lambda, ...(criterion === 'bic' && bic !== undefined && { bic }) };
        return { shape: [count, ...shape], arrays, parameters: { schema }, metrics };
      },
    }),
    abilities: (model) => cpAbilities(model, variant.loss(model.options as Options)),
  };
}
