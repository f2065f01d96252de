// Measuring queries from a reference.
import { nameOf } from '../../../io/source.js';
import { add, sliceColumns, type Matrix } from '../../../linalg/index.js';
import type { Abilities, ModelData, Notify, Rows } from '../../../model/model.js';
import { answering, mapSamples, openQuery, tableOf, type SampleInputs } from '../../../samples/index.js';
import type { Fitted } from '../model-step.js';
import { rankOneSections } from '../sections.js';
import { ambiguityIn, learntSpectra, scattersOf, spectralDistance, spectrumOf, type Components } from './spectra.js';

export function abilities(data: ModelData): Abilities {
  const model = data as Fitted<{ components?: Components }>;
  const [{ schema, components }, reference] = [model.parameters, learntSpectra(model)];
  /** Gives each mode's part and then the distance. It warns of the first ambiguous tensor only. */
  function measurer(notify: Notify): (scatters: readonly Matrix[], subject: string) => number[] {
    let remark: string | undefined;
    return (scatters, subject) => {
      const spectra = scatters.map((scatter) => spectrumOf(scatter, subject, components));
      if (!remark && (remark = ambiguityIn(spectra, subject))) notify(remark);
      const { distance, modes } = spectralDistance(reference, spectra);
      return [...modes.map((mode) => mode.distance), distance];
    };
  }
  const measuring =
    (header: readonly string[], named: boolean): Abilities['transform'] =>
    (source, notify) => {
      const measure = measurer(notify);
      const answer = ({ x, first }: SampleInputs): Rows => {
        const parts = mapSamples(x, (sample, at) => measure(scattersOf(sample), `sample ${first + at}`));
        return tableOf(sliceColumns(parts, 0, header.length), (column) => header[column]);
      };
      return answering(schema, answer, named)(source, notify);
    };
  const numbered = (word: string): string[] => schema.shape.map((_, mode) => `${word}${mode + 1}`);
  return {
    predict: measuring([...numbered('mode'), 'prediction'], true),
    transform: measuring(numbered('feature'), false),
    async evaluate(source, notify) {
      let totals: Matrix[] | undefined;
      for await (const { x } of (await openQuery(schema, source, notify)).all)
        totals = scattersOf(x).map((scatter, mode) => (totals ? add(totals[mode], scatter) : scatter));
      const parts = measurer(notify)(totals!, nameOf(source));
      return Object.fromEntries([...numbered('mode'), 'distance'].map((name, at) => [name, parts[at]]));
    },
    describe() {
      const count = Math.min(...reference.map(({ masses }) => masses.length));
      const series = reference.map(({ masses }, mode) => ({
        name: `mode ${mode + 1}`,
        values: masses.subarray(0, count),
      }));
      return [
        {
          kind: 'table',
          title: 'Axes',
          header: ['mode', 'axes', 'largest mass'],
          rows: reference.map(({ masses }, mode) => [mode + 1, masses.length, masses[0]]),
        },
        { kind: 'curves', title: 'Masses', xLabel: 'axis', series },
        ...rankOneSections(
          'Products of the axes',
          reference.map(({ axes }) => sliceColumns(axes, 0, count)),
        ),
      ];
    },
  };
}
