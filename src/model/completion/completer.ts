import { InputError } from '../../errors.js';
import { valueTransform, type ValueTransform } from '../../io/transform.js';
import { quoted } from '../../io/values.js';
import { didYouMean } from '../../nearest.js';
import type { Labels } from '../../tensor/entries.js';
import { labelLookup, type LabelLookup } from '../../tensor/label-lookup.js';
import type { Factorization } from './factorization.js';
import { normalBound } from '../../normal.js';
import { Predictor, type Cell } from './predictor.js';

/** A factorization in the user's terms: labels in, and values out, clamped and with any transform undone. */
export class Completer {
  readonly predictor: Predictor;
  readonly transform: ValueTransform;
  readonly modeNames: readonly string[];
  private readonly lookups: LabelLookup[] = [];

  constructor(readonly factorization: Factorization) {
    this.predictor = new Predictor(factorization);
    this.transform = valueTransform(factorization.reading?.transform);
    this.modeNames = factorization.modes.map(({ name }) => name);
  }

  modeNamed(name: string): number {
    const exact = this.modeNames.indexOf(name);
    const mode = exact >= 0 ? exact : this.modeNames.findIndex((known) => known.toLowerCase() === name.toLowerCase());
    if (mode >= 0) return mode;
    const hint = didYouMean(name, this.modeNames);
    throw new InputError(`the model has no mode ${quoted(name)}${hint}; its modes are ${this.modeNames.join(', ')}`);
  }

  /** The longest of the candidates; of equals, the last. */
  longestMode(candidates: readonly number[] = this.modeNames.map((_, mode) => mode)): number {
    const lengthOf = (mode: number): number => this.factorization.modes[mode].labels.length;
    return candidates.reduce((longest, mode) => (lengthOf(mode) >= lengthOf(longest) ? mode : longest));
  }

  rowsOf(mode: number, labels: Labels): Int32Array {
    return (this.lookups[mode] ??= labelLookup(this.factorization.modes[mode].labels))(labels);
  }

  rowOf(mode: number, label: string | number): number {
    return this.rowsOf(mode, [String(label)])[0];
  }

  unknownLabel(mode: number, label: string | number): string {
    const { name, labels } = this.factorization.modes[mode];
    const hint =
      labels instanceof Float64Array || labels.length > 10_000 || /^\d+$/.test(`${label}`)
        ? ''
        : didYouMean(`${label}`, labels);
    return `training never saw ${name} ${quoted(String(label))}${hint}`;
  }

  valueOf(score: number): number {
    const { range } = this.factorization;
    return this.transform.undo(range ? Math.min(Math.max(score, range[0]), range[1]) : score);
  }

  predict(cell: Cell): number {
    return this.valueOf(this.predictor.score(cell));
  }

  /** Gives, for a cell, the bounds that hold a new value with the probability `level`. */
  intervals(level: number): (cell: Cell) => [number, number] {
    if (this.factorization.noise === undefined) {
      throw new InputError(
        'this model holds no estimate of its error, so it cannot give intervals; leave out --interval',
      );
    }
    const bound = normalBound(level);
    return (cell) => {
      const [score, reach] = [this.predictor.score(cell), bound * this.predictor.standardError(cell)];
      return [this.valueOf(score - reach), this.valueOf(score + reach)];
    };
  }
}
