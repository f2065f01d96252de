// Extracts features one at a time, each by one vector for every mode, and each uncorrelated with those before it.
// A track is one sequence of such features: an ensemble has one for each member, and a pair of views one for each view.
import { InputError } from '../../../errors.js';
import {
  columnOf,
  fromColumns,
  joinColumns,
  matrix,
  norm,
  normalized,
  sliceRows,
  stackRows,
  transposeTimes,
  type Matrix,
} from '../../../linalg/index.js';
import { Random } from '../../../random.js';
import {
  defineSampleStep,
  sampleMttkrp,
  SAMPLES,
  toFactors,
  type SampleData,
  type SampleShard,
} from '../../../samples/index.js';
import type { Factors, Iteration, Job, Round } from '../../method.js';
import { rankOneScores } from '../rank-one.js';
import { centeredView, sumScatter } from '../scatter.js';
import { rankOf, sweptModes, type ExtractionOptions } from './options.js';

type ExtractionJob = Job<ExtractionOptions, SampleData>;

export interface Track {
  readonly view: number;
  /** For each mode, a column for each feature so far. */
  readonly factors: readonly Matrix[];
  /** Samples × features, with unit columns. */
  readonly scores: Matrix;
  /** Each feature's norm over the samples. */
  readonly norms: readonly number[];
  /** What each feature maximised. */
  readonly objectives: readonly number[];
}

export interface Extraction {
  /** Of each view. */
  readonly means: readonly Float64Array[];
  readonly tracks: readonly Track[];
}

export const emptyTrack = ({ count, schema }: SampleData, view = 0): Track => ({
  view,
  factors: schema.viewShapes[view].map((length) => matrix(length, 0)),
  scores: matrix(count, 0),
  norms: [],
  objectives: [],
});

/** The feature being sought on one track. */
export interface Candidate {
  readonly view: number;
  readonly vectors: readonly Float64Array[];
}

export interface ModeArguments {
  readonly candidates: readonly Candidate[];
  readonly mode: number;
  /** The features found so far. */
  readonly earlier: number;
}

const asFactors = ({ vectors }: Candidate): Matrix[] => vectors.map((vector) => matrix(vector.length, 1, vector));

/** In a step: for each track, a row for each sample, which is contracted in every mode but one. */
export const contractions = (samples: SampleShard, factors: Factors, { candidates, mode }: ModeArguments): Matrix[] =>
  candidates.map((candidate) =>
    sampleMttkrp(centeredView(samples, factors, candidate.view), asFactors(candidate), mode),
  );

/** In a step: a vector orthogonal to these columns gives a feature that is uncorrelated with the track's earlier ones. */
export function constraints(
  rows: Matrix,
  { first }: SampleShard,
  factors: Factors,
  { earlier }: ModeArguments,
  track: number,
): Matrix {
  if (earlier === 0) return matrix(rows.columns, 0);
  const scores = factors[`scores${track}`] as Float64Array;
  return transposeTimes(rows, sliceRows(matrix(scores.length / earlier, earlier, scores), first, first + rows.rows));
}

const scoreShard = defineSampleStep('score', (samples, factors, candidates: readonly Candidate[]) =>
  joinColumns(
    candidates.map((candidate) => rankOneScores(centeredView(samples, factors, candidate.view), asFactors(candidate))),
  ),
);

export const extractionSteps = [sumScatter, scoreShard];

export const meanFactors = (means: readonly Float64Array[]): Factors =>
  Object.fromEntries(means.map((mean, view) => [`mean${view}`, mean]));

export interface Update {
  readonly vector: Float64Array;
  readonly objective: number;
}

export interface Criterion {
  /** The name of the objective in the history. */
  readonly objective: string;
  readonly randomStart: (track: number) => boolean;
  /** For each track, the best vector of one mode given the others. Nothing where the samples vanish under those. */
  update(
    round: Omit<Round<unknown>, 'args'> & { readonly args: ModeArguments },
  ): Promise<readonly Update[] | undefined>;
}

/** Whether the sum of squares of contracted samples is only the rounding of the whole. */
export const vanishes = (contracted: number, scatter: number): boolean => contracted <= 1e-24 * scatter;

function startCandidates(
  job: ExtractionJob,
  tracks: readonly Track[],
  isRandom: Criterion['randomStart'],
): Candidate[] {
  return tracks.map(({ view, factors, norms }, track) => {
    const random = new Random(job.options.seed, track, norms.length);
    const cell = (): number => (isRandom(track) ? random.uniform() - 0.5 : 1);
    return { view, vectors: factors.map(({ rows }) => normalized(new Float64Array(rows).map(cell))) };
  });
}

async function search(
  job: ExtractionJob,
  { means, tracks }: Extraction,
  criterion: Criterion,
  candidates: readonly Candidate[],
) {
  const earlier = tracks[0].norms.length;
  const factors = {
    ...meanFactors(means),
    ...(earlier > 0 &&
      toFactors(
        tracks.map(({ scores }) => scores),
        'scores',
      )),
  };
  let objectives: number[] = [];
  for (let sweep = 0; sweep < job.options.sweeps; sweep++) {
    const before = objectives;
    for (const mode of sweptModes(job.data.schema.viewShapes)) {
      const updates = await criterion.update({ group: SAMPLES, factors, args: { candidates, mode, earlier } });
      if (!updates) return undefined;
      candidates = candidates.map(({ view, vectors }, track) => ({
        view,
        vectors: vectors.with(mode, updates[track].vector),
      }));
      objectives = updates.map(({ objective }) => objective);
    }
    if (objectives.every((value, track) => Math.abs(value - before[track]) < job.options.tolerance * value)) break;
  }
  return { candidates, objectives };
}

/** Nothing where the samples have no further uncorrelated direction. */
async function addFeature(job: ExtractionJob, state: Extraction, criterion: Criterion): Promise<Track[] | undefined> {
  const attempt = (isRandom: Criterion['randomStart']) =>
    search(job, state, criterion, startCandidates(job, state.tracks, isRandom));
  const found = (await attempt(criterion.randomStart)) ?? (await attempt(() => true));
  if (!found) return undefined;
  const { candidates, objectives } = found;
  const scores = stackRows(
    await job.map(scoreShard, { group: SAMPLES, factors: meanFactors(state.means), args: candidates }),
  );
  if (state.tracks.some(({ norms }, at) => norm(columnOf(scores, at)) <= 1e-10 * (norms[0] ?? 0))) return undefined;
  const append = (to: Matrix, column: Float64Array): Matrix => joinColumns([to, fromColumns([column])]);
  return state.tracks.map((track, at) => ({
    view: track.view,
    factors: track.factors.map((factor, mode) => append(factor, candidates[at].vectors[mode])),
    scores: append(track.scores, normalized(columnOf(scores, at))),
    norms: [...track.norms, norm(columnOf(scores, at))],
    objectives: [...track.objectives, objectives[at]],
  }));
}

/** One feature an iteration, or as many as it takes to have them all within `maxIterations`. */
export async function extract<State extends Extraction>(
  job: ExtractionJob,
  state: State,
  iteration: number,
  criterion: Criterion,
): Promise<Iteration<State>> {
  const rank = rankOf(job.options, job.data.schema, job.data.count);
  const found = (): number => state.tracks[0].norms.length;
  const goal = found() + Math.ceil((rank - found()) / (job.options.maxIterations - iteration + 1));
  while (found() < goal) {
    const tracks = await addFeature(job, state, criterion);
    if (!tracks) break;
    state = { ...state, tracks };
  }
  if (found() === 0) throw new InputError('the samples vary too little to give a feature');
  if (found() < goal) job.notify(`the samples allow only ${found()} uncorrelated features, not ${rank}`);
  return {
    state,
    metrics: { [criterion.objective]: state.tracks[0].objectives.at(-1)! },
    done: found() < goal || found() === rank,
  };
}
