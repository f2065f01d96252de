// Extracts features one at a time, each by one vector for every mode, and each uncorrelated with those before it.
// A track is one sequence of such features: an ensemble has one for each member, and a pair of views one for each view.
import { z } from 'zod';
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
import { defineSampleStep, formatShape, SAMPLES, sampleMttkrp, shards, toFactors } from '../../../samples/index.js';
import type { SampleData, SampleSchema, SampleShard } from '../../../samples/index.js';
import type { Factors, Iteration, Job, MemoryNeed, Round } from '../../method.js';
import { maxIterations, seed, singleRank, tolerance } from '../../options.js';
import { rankOneScores } from '../rank-one.js';
import { centeredView, requireShortModes, sumScatter } from '../scatter.js';

const USUAL_RANK = 30;

export const extractionOptions = z.strictObject({
  rank: singleRank
    .optional()
    .describe(`the number of features (default: ${USUAL_RANK}, or the shortest mode's length)`),
  sweeps: z.int().min(1).max(10_000).default(10).describe('the most passes over the modes for each feature'),
  tolerance: tolerance(1e-6),
  shards,
  seed,
  maxIterations: maxIterations(100).describe('extract the features in at most this many iterations'),
});
type Options = z.infer<typeof extractionOptions>;
type ExtractionJob = Job<Options, SampleData>;

export const start = z.enum(['uniform', 'random']).default('uniform').describe("each feature's first vectors");

export const rankOf = ({ rank }: Options, { viewShapes }: SampleSchema, count: number): number =>
  rank ?? Math.max(1, Math.min(USUAL_RANK, count - 1, ...viewShapes.flat()));

/** Each feature costs the later ones a direction in every mode, and one among the samples. */
export function checkRank(options: Options, schema: SampleSchema, count: number, remedy = 'lower it'): void {
  const rank = rankOf(options, schema, count);
  for (const shape of schema.viewShapes) {
    requireShortModes(shape);
    const mode = shape.findIndex((length) => length < rank);
    if (mode >= 0)
      throw new InputError(
        `--rank ${rank} is above ${shape[mode]}, the length of mode ${mode + 1} of ${formatShape(shape)}; ${remedy}`,
      );
  }
  if (rank >= count) throw new InputError(`--rank ${rank} needs at least ${rank + 1} samples, but there are ${count}`);
}

export function extractionMemory({ count, schema, shardBytes }: SampleData, options: Options, tracks = 1): MemoryNeed {
  const longest = Math.max(...schema.viewShapes.flat());
  const bytes =
    8 * tracks * (3 * count * rankOf(options, schema, count) + 3 * longest * (longest + schema.classes.length));
  return { driver: 2 * bytes, worker: bytes + (3 + tracks / 4) * shardBytes };
}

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
    for (const mode of candidates[0].vectors.keys()) {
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
