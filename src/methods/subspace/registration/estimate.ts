// From the nearest entries of a dictionary to the motion between them, by a local linear model.
import { nearestNeighbours } from '../../../learning/index.js';
import {
  addScaled,
  argMax,
  dot,
  fromRows,
  matrix,
  norm,
  normalized,
  rowGram,
  rowOf,
  solvePositive,
  squaredDistance,
  timesVector,
  transposeTimesVector,
  type Matrix,
} from '../../../linalg/index.js';
import { tensorOf, type Tensor } from '../../../samples/index.js';
import { derivative } from '../filters.js';
import { localGenerators, mapOf, type Motion } from './motions.js';
import { centreOf, pivotOf, sketcher, viewOf, warped, type Viewing } from './views.js';

export interface Settings extends Viewing {
  readonly sketch: number;
  readonly seed: number;
  readonly equations: 'pixels' | 'paths';
  readonly refinements: number;
}

export interface Estimate {
  readonly entry: number;
  readonly amounts: Float64Array;
  /** The template's point `pivot` + x shows the reference's pivot + map × x. */
  readonly map: Matrix;
  readonly pivot: Float64Array;
  /** Relative to the template's norm. */
  readonly residual: number;
}

const PATHS = 19;

/** The projection on the span of the vectors, of which dependent ones are dropped. */
export function projectOnSpan(target: Float64Array, vectors: readonly Float64Array[]): Float64Array {
  const basis: Float64Array[] = [];
  for (const vector of vectors) {
    const rest = basis.reduce((left, unit) => addScaled(left, -dot(left, unit), unit), vector.slice());
    if (norm(rest) > 1e-6 * norm(vector)) basis.push(normalized(rest));
  }
  return basis.reduce((total, unit) => addScaled(total, dot(target, unit), unit), new Float64Array(target.length));
}

/** The reference under any motion, and its derivatives. */
export class Reference {
  readonly pivot: Float64Array;
  readonly sketch: (image: Tensor) => Float64Array;
  /** For each mode, every cell's distance from the centre. */
  private readonly positions: Float64Array[];

  constructor(
    private readonly image: Tensor,
    readonly motions: readonly Motion[],
    private readonly settings: Settings,
  ) {
    this.pivot = pivotOf(image, settings);
    this.sketch = sketcher(image.values.length, settings.sketch, settings.seed);
    this.positions = Array.from(
      centreOf(image.shape),
      (centre, mode) => tensorOf(image.shape, (index) => index[mode] - centre).values,
    );
  }

  /** Moved in place and then viewed, as a template is. */
  view(amounts: Float64Array): Tensor {
    return viewOf(warped(this.image, mapOf(this.motions, amounts), this.pivot, this.pivot), this.settings);
  }

  /** `entries` and `sketches` have a row for each entry of the dictionary. */
  register(template: Tensor, entries: Matrix, sketches: Matrix): Estimate {
    const pivot = pivotOf(template, this.settings);
    const target = viewOf(template, this.settings, pivot);
    const sketch = this.sketch(target);
    const trial = (amounts: Float64Array) => {
      const view = this.view(amounts);
      return { amounts, view, misfit: squaredDistance(view.values, target.values) };
    };
    const { indices } = nearestNeighbours(matrix(1, sketch.length, sketch), sketches, template.shape.length + 1);
    const neighbours = Array.from(indices, (entry) => ({ entry, ...trial(rowOf(entries, entry)) })).sort(
      (a, b) => a.misfit - b.misfit,
    );
    let best: ReturnType<typeof trial> = neighbours[0];
    for (let pass = 0; pass <= this.settings.refinements; pass++) {
      const goal =
        pass > 0
          ? target.values
          : projectOnSpan(
              target.values,
              neighbours.map(({ view }) => view.values),
            );
      const next = trial(addScaled(best.amounts.slice(), 1, this.step(best.view, best.amounts, goal)));
      if (next.misfit < best.misfit) best = next;
      else if (pass > 0) break;
    }
    const residual = Math.sqrt(best.misfit) / (norm(target.values) || 1);
    return {
      entry: neighbours[0].entry,
      amounts: best.amounts,
      map: mapOf(this.motions, best.amounts),
      pivot,
      residual,
    };
  }

  /** The change of the amounts that takes the view to the goal, to first order. */
  private step(view: Tensor, amounts: Float64Array, goal: Float64Array): Float64Array {
    const gradient = view.shape.map((_, mode) => derivative(view, mode));
    const flows = fromRows(localGenerators(this.motions, amounts).map((generator) => this.flow(generator, gradient)));
    const gap = addScaled(goal.slice(), -1, view.values);
    return this.settings.equations === 'pixels' ? leastSquares(flows, gap) : this.stepByPaths(flows, gap);
  }

  /** (E x)' ∇f. */
  private flow({ rows, values: weights }: Matrix, gradient: readonly Float64Array[]): Float64Array {
    const flow = new Float64Array(gradient[0].length);
    weights.forEach((weight, at) => {
      const [slope, position] = [gradient[Math.floor(at / rows)], this.positions[at % rows]];
      for (let cell = 0; weight !== 0 && cell < flow.length; cell++)
        flow[cell] += weight * position[cell] * slope[cell];
    });
    return flow;
  }

  /** One equation for each circle or sphere, in magnitudes. That loses the signs, so each takes the one that fits better. */
  private stepByPaths(flows: Matrix, gap: Float64Array): Float64Array {
    const width = Math.min(...this.image.shape) / 2 / PATHS;
    const paths = gap.map((_, cell) =>
      Math.floor(Math.hypot(...this.positions.map((position) => position[cell])) / width),
    );
    const alongPaths = (values: Float64Array): Float64Array => {
      const sums = new Float64Array(PATHS);
      paths.forEach((path, cell) => path < PATHS && (sums[path] += Math.abs(values[cell])));
      return sums;
    };
    const sizes = leastSquares(
      fromRows(Array.from({ length: flows.rows }, (_, motion) => alongPaths(rowOf(flows, motion)))),
      alongPaths(gap),
    );
    const choices = Array.from({ length: 2 ** sizes.length }, (_, signs) =>
      sizes.map((size, motion) => ((signs >> motion) & 1 ? -size : size)),
    );
    return choices[argMax(choices.map((step) => -squaredDistance(transposeTimesVector(flows, step), gap)))];
  }
}

/** The weights of the rows whose sum comes nearest to the target. */
const leastSquares = (rows: Matrix, target: Float64Array): Float64Array =>
  solvePositive(rowGram(rows), timesVector(rows, target));
