// A stack of layers under a softmax, with all its weights in one vector.
import { argMax, matrix, rowOf, sum, type Matrix } from '../../../linalg/index.js';
import type { Random } from '../../../random.js';
import { asRows, batch, sizeOf, type Batch } from '../../../samples/index.js';
import { convolutionLayer, outputLayer, tuckerLayer, type Convolution, type Layer, type Pass } from './layers.js';

export interface Architecture {
  readonly input: readonly number[];
  /** A shape stands for a Tucker layer. */
  readonly hidden: readonly (readonly number[] | Convolution)[];
  readonly classes: number;
}

export interface Outcome {
  /** The cross-entropy, added over the samples. */
  readonly loss: number;
  readonly hits: number;
}

/** In place, row by row. Returns the logarithm of each row's normaliser. */
function softmax(logits: Matrix): Float64Array {
  return new Float64Array(logits.rows).map((_, sample) => {
    const row = rowOf(logits, sample);
    const largest = row[argMax(row)];
    row.forEach((logit, label) => (row[label] = Math.exp(logit - largest)));
    const total = sum(row);
    row.forEach((share, label) => (row[label] = share / total));
    return largest + Math.log(total);
  });
}

export class Network {
  readonly layers: readonly Layer[];
  readonly weightCount: number;

  constructor({ input, hidden, classes }: Architecture) {
    const layers: Layer[] = [];
    const shape = (): readonly number[] => layers.at(-1)?.shape ?? input;
    for (const layer of hidden)
      layers.push('maps' in layer ? convolutionLayer(shape(), layer) : tuckerLayer(shape(), layer));
    this.layers = [...layers, outputLayer(shape(), classes)];
    this.weightCount = sum(this.layers.flatMap(({ weights }) => weights.map(({ rows, columns }) => rows * columns)));
  }

  /** Of one sample, in all layers. */
  get activations(): number {
    return sum(this.layers.map(({ shape }) => sizeOf(shape)));
  }

  /** Each layer's matrices, as views. */
  split(weights: Float64Array): Matrix[][] {
    let end = 0;
    return this.layers.map((layer) =>
      layer.weights.map(({ rows, columns }) => matrix(rows, columns, weights.subarray(end, (end += rows * columns)))),
    );
  }

  randomWeights(random: Random): Float64Array {
    const weights = new Float64Array(this.weightCount);
    const shapes = this.layers.flatMap((layer) => layer.weights);
    this.split(weights)
      .flat()
      .forEach(({ values }, at) => values.set(values.map(() => Math.sqrt(shapes[at].variance) * random.normal())));
    return weights;
  }

  /** The last hidden layer. */
  features(x: Batch, weights: Float64Array): Matrix {
    return asRows(this.forward(x, weights).at(-2)!.output);
  }

  probabilities(x: Batch, weights: Float64Array): Matrix {
    const logits = asRows(this.forward(x, weights).at(-1)!.output);
    softmax(logits);
    return logits;
  }

  /** With `gradient`, also writes there the slopes of the loss. */
  assess(x: Batch, labels: Uint32Array, weights: Float64Array, gradient?: Float64Array): Outcome {
    const passes = this.forward(x, weights);
    const chances = asRows(passes.at(-1)!.output);
    const trueLogits = Float64Array.from(labels, (label, sample) => rowOf(chances, sample)[label]);
    const loss = sum(softmax(chances).map((normaliser, sample) => normaliser - trueLogits[sample]));
    const hits = labels.filter((label, sample) => argMax(rowOf(chances, sample)) === label).length;
    if (!gradient) return { loss, hits };
    labels.forEach((label, sample) => rowOf(chances, sample)[label]--);
    const targets = this.split(gradient);
    let slopes = batch(x.count, [chances.columns], chances.values);
    for (let layer = passes.length - 1; layer >= 0; layer--) {
      const found = passes[layer].backward(slopes, layer > 0);
      found.weights.forEach(({ values }, at) => targets[layer][at].values.set(values));
      slopes = found.input!;
    }
    return { loss, hits };
  }

  private forward(x: Batch, weights: Float64Array): Pass[] {
    const passes: Pass[] = [];
    for (const [layer, own] of this.split(weights).entries())
      passes.push(this.layers[layer].forward(passes.at(-1)?.output ?? x, own));
    return passes;
  }
}
