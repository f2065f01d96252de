// The method that every smooth loss on a CP tensor makes. More than two classes are fitted each against the rest.
import { descendingOrder, matrixOf, rowOf, scaleRows, selectColumns, sum, type Matrix } from '../../../linalg/index.js';
import type { Abilities, Metrics, ModelData } from '../../../model/model.js';
import { argMaxRows, cpTensor, loadSamples, sampleAbilities } from '../../../samples/index.js';
import type { SampleData, SampleParameters } from '../../../samples/index.js';
import type { CommonOptions, Iteration, Method } from '../../method.js';
import { FORMS, largestCpRank, requireCpRank, type Blocks } from '../forms.js';
import { blockArrays, linearScores, linearSections, machineArray } from '../linear-model.js';
import { sigmoid, type LossChoice } from '../losses.js';
import { converge, range, rankAxis, searching, type Axis, type Search, type Setting } from '../search.js';
import { cellDeviation, deviationOf, meanOf, trainingMasks } from '../validation.js';
import { beginRelaxation, heldOutLoss, LARGEST_BLOCK, onMask, relaxationMemory } from './loop.js';
import { requireSmallBlocks, sweepBlocks } from './loop.js';
import { lossAt, type Problem, type Relaxed, type SampleJob } from './newton.js';
import { relaxationSteps } from './steps.js';
import { InputError } from '../../../errors.js';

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
  loss(options: NoInfer<Options>): LossChoice;
  /** The loss that trials are scored by, if it is another. */
  readonly validationLoss?: LossChoice;
  lambdas?(job: SampleJob<NoInfer<Options>>, guess: Problem['guess']): Axis | undefined;
  penalty(job: SampleJob<NoInfer<Options>>, setting: Setting): Pick<Problem, 'entryPenalty'> & Partial<Problem>;
}

type Machine = Relaxed & { readonly done: boolean };

const MOST_RANKS = 16;
const TRIAL = { sweeps: 30, tolerance: 1e-3 };

const hasClasses = ({ name }: LossChoice): boolean => name !== 'normal' && name !== 'poisson';

/** The class that each machine looks for. */
const positivesOf = (classes: number): number[] => (classes === 2 ? [1] : range(classes));

function guessOf(data: SampleData, { name }: LossChoice): Problem['guess'] {
  const spread = name === 'normal' ? deviationOf(data.y) || 1 : 1;
  const intercept = name === 'normal' ? meanOf(data.y) : name === 'poisson' ? Math.log(meanOf(data.y) || 1e-12) : 0;
  return { intercept, norm: spread / cellDeviation(data) };
}

/** The entries of the factors that are not zero, less those that only fix the components' scales and, in a matrix, basis. */
export function freeParameters(factors: Blocks): number {
  const sizes = range(factors[0].columns)
    .map((at) => factors.map((factor) => selectColumns(factor, [at]).values.filter((entry) => entry !== 0).length))
    .filter((counts) => !counts.includes(0));
  const rank = sizes.length;
  return Math.max(rank, sum(sizes.flat()) - (factors.length === 2 ? rank * rank : rank * (factors.length - 1)));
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

/** The loss, the count of parameters, and a `bic` where there are more samples than parameters. */
async function figuresOf(job: SampleJob, problems: readonly Problem[], machines: readonly Machine[]): Promise<Metrics> {
  const { count, y } = job.data;
  let loss = 0;
  for (const [at, machine] of machines.entries()) loss += await lossAt(job, problems[at], machine);
  const parameters = sum(machines.map(({ terms, effects }) => freeParameters(terms[0]) + effects.length - 1));
  const spare = count - parameters / machines.length - 1;
  const isNormal = problems[0].scoring.loss.name === 'normal';
  // The variance is the unbiased one, so that a fit gains nothing by merely nearing an interpolation.
  const least = 1e-20 * (meanOf(y.map((value) => value * value)) || 1);
  const deviance = isNormal ? count * Math.log(Math.max((2 * loss) / spare, least)) : 2 * loss;
  return {
    ...(isNormal ? { trainRmse: Math.sqrt((2 * loss) / count) } : { loss: loss / count }),
    parameterCount: parameters,
    ...(spare > 0 && { bic: deviance + parameters * Math.log(count) }),
  };
}

function classProbabilities(scores: Matrix): Matrix {
  if (scores.columns === 1)
    return matrixOf(scores.rows, 2, (sample, label) => sigmoid((2 * label - 1) * scores.values[sample]));
  // Far below zero the sigmoid is the exponential, so a row that is all that low may be lifted before it underflows.
  const lifts = range(scores.rows).map((sample) => Math.max(0, -40 - Math.max(...rowOf(scores, sample))));
  const chances = matrixOf(scores.rows, scores.columns, (sample, at) =>
    sigmoid(rowOf(scores, sample)[at] + lifts[sample]),
  );
  return scaleRows(
    chances,
    range(scores.rows).map((sample) => 1 / sum(rowOf(chances, sample))),
  );
}

function abilitiesOf(model: ModelData, { name }: LossChoice): Abilities {
  const { classes } = (model.parameters as SampleParameters).schema;
  const scores = linearScores(model);
  const nameOf = (machine: number): string =>
    classes.length > 0 ? `class ${classes[positivesOf(classes.length)[machine]]}` : 'effect';
  const likeliest = (all: Matrix): ArrayLike<number> =>
    all.columns === 1 ? all.values.map((score) => +(score > 0)) : argMaxRows(all);
  return {
    ...sampleAbilities(model, {
      transform: scores,
      ...(classes.length > 0
        ? { classify: (samples) => likeliest(scores(samples)) }
        : { regress: (samples) => scores(samples).values.map(name === 'poisson' ? Math.exp : Number) }),
      ...(name === 'logistic' && { probabilities: (samples) => classProbabilities(scores(samples)) }),
    }),
    describe: () => linearSections(model, nameOf),
  };
}

export function cpMethod<Options extends CpOptions>(
  variant: CpVariant<Options>,
): Method<Options, SampleData, Search<Machine[]>> {
  const { name, task, summary, example, options, criterion } = variant;

  function problemsOf(job: SampleJob<Options>, setting: Setting): Problem[] {
    const [loss, { data }] = [variant.loss(job.options), job];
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

  async function validate(job: SampleJob<Options>, problems: readonly Problem[]): Promise<number> {
    let [loss, count] = [0, 0];
    for (const mask of trainingMasks(job.data, job.options)) {
      for (const problem of problems.map((whole) => onMask(whole, mask))) {
        const [machine] = await trial(job, [problem], 1);
        loss += await heldOutLoss(job, problem, machine, variant.validationLoss);
      }
      count += mask.length - sum(mask);
    }
    return loss / count;
  }

  return {
    ...{ name, task, summary, example, options },
    steps: relaxationSteps,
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
        const lambda = variant.lambdas?.(job, guessOf(job.data, variant.loss(job.options)));
        return { lambda, rank: (variant.rank ?? job.options.rank) ? undefined : ranks };
      },
      async score(job, setting) {
        const problems = problemsOf(job, setting);
        if (criterion === 'validationLoss') return validate(job, problems);
        return (await figuresOf(job, problems, await trial(job, problems, job.options.starts))).bic ?? Infinity;
      },
      begin: (job, setting) => begin(job, problemsOf(job, setting), job.options.starts),
      sweep: (job, setting, fit) => sweepMachines(job, problemsOf(job, setting), fit, job.options.tolerance),
      async finish(job, setting, machines) {
        const [{ count, shape, schema }, problems] = [job.data, problemsOf(job, setting)];
        const metrics = await figuresOf(job, problems, machines);
        if (problems[0].entryPenalty.lambda === 0) {
          if (metrics.bic === undefined)
            job.notify('there are no more samples than parameters; set --lambda, or lower the rank');
          else if (schema.classes.length > 0 && metrics.loss < 1e-6)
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
        return { shape: [count, ...shape], arrays, parameters: { schema }, metrics };
      },
    }),
    abilities: (model) => abilitiesOf(model, variant.loss(model.options as Options)),
  };
}
