// Starts a fit from a saved model. Rows are matched by label; a new label starts at zero.
import { InputError } from '../../errors.js';
import { toFactorization, type Factorization } from '../../model/completion/factorization.js';
import { readModel } from '../../model/store.js';
import type { SparseData } from '../../tensor/entries.js';
import { labelLookup } from '../../tensor/label-lookup.js';
import { allocateFactor, type Multilinear } from './multilinear.js';
import type { Units } from './problem.js';

export interface WarmStart {
  readonly model: Multilinear;
  /** A variance, in the model's units. */
  readonly noise: number;
}

function refuseMismatch(old: Factorization, data: SparseData, tucker: boolean): void {
  const refuse = (fault: string): never => {
    throw new InputError(`--warm-start: ${fault}`);
  };
  const [oldNames, names] = [old, data].map(({ modes }) => modes.map(({ name }) => name));
  const reordered = oldNames.some((name, mode) => names.includes(name) && names[mode] !== name);
  if (oldNames.length !== names.length || reordered)
    refuse(`the model's modes are ${oldNames.join(', ')}, but the data's are ${names.join(', ')}`);
  if (tucker !== (old.core !== undefined))
    refuse(`that is a ${tucker ? 'CP' : 'Tucker'} model; use ${tucker ? 'cp-als' : 'tucker-als or vest'}`);
  if (old.reading?.transform !== data.reading.transform) refuse('the model was fitted under another --transform');
}

export async function readWarmStart(
  folder: string,
  data: SparseData,
  units: Units,
  tucker: boolean,
): Promise<WarmStart> {
  const old = toFactorization(await readModel(folder));
  refuseMismatch(old, data, tucker);
  const { ranks, weights } = old;
  // Saved columns have unit length. Here cells are near 1, or share their component's weight evenly.
  const lengths = old.modes.map(({ counts }) => Math.sqrt(counts.length));
  const size = lengths.reduce((product, length) => product * length, units.scale);
  const factors = data.modes.map(({ labels }, mode) => {
    const rank = ranks[mode];
    const scales = Array.from(
      { length: rank },
      (_, column) => lengths[mode] * (weights ? (weights[column] / size) ** (1 / ranks.length) : 1),
    );
    const oldRows = labelLookup(old.modes[mode].labels)(labels);
    if (oldRows.every((row) => row < 0))
      throw new InputError(`--warm-start: the model knows no label of ${data.modes[mode].name} in the data`);
    const factor = allocateFactor(labels.length, rank);
    oldRows.forEach((oldRow, row) => {
      if (oldRow < 0) return;
      scales.forEach(
        (scale, column) => (factor[row * (rank + 1) + column] = scale * old.factors[mode][oldRow * rank + column]),
      );
      const bias = (old.biases?.[mode][oldRow] ?? 0) + (mode === 0 ? old.mean - units.offset : 0);
      factor[row * (rank + 1) + rank] = units.bias ? bias / units.scale : 0;
    });
    return factor;
  });
  const core = old.core && Float64Array.from(old.core, (cell) => cell / size);
  return { model: { ranks, factors, core }, noise: ((old.noise ?? units.scale) / units.scale) ** 2 };
}
