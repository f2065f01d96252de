import type { Command } from 'commander';
import { sectionsOf } from '../../src/model/open-model.js';
import type { ConfusionSection, Section, TableSection } from '../../src/model/sections.js';
import { formatNumber, summarize, summaryRows } from '../../src/model/summary.js';
import { addModelArgument } from '../model-flags.js';
import { alignColumns, print, printJson, printable } from '../output.js';

function confusionTable({ title, note, classes, counts }: ConfusionSection): TableSection {
  const rows = classes.map((name, actual) => [
    name,
    ...classes.map((_, predicted) => counts[actual * classes.length + predicted]),
  ]);
  return { kind: 'table', title, note, header: ['true \\ predicted', ...classes], rows };
}

function tablesOf(section: Section): TableSection[] {
  if (section.kind === 'confusion matrix') return [confusionTable(section)];
  return section.kind === 'table' ? [section] : [];
}

function tableText({ title, note, header, rows }: TableSection): string {
  const cells = rows.map((row) => row.map((cell) => (typeof cell === 'number' ? formatNumber(cell) : cell)));
  return `${printable(note ? `${title}. ${note}` : title)}\n${alignColumns([header, ...cells], '  ')}`;
}

export function define(command: Command): void {
  const open = addModelArgument(command);
  command.option('--json', 'print one JSON object').action(async (_, { json }: { json?: boolean }) => {
    const model = await open();
    const { options, source } = model.data;
    const arrays = Object.entries(model.data.arrays).map(([name, { shape }]) => [name, shape] as const);
    const tables = sectionsOf(model).flatMap(tablesOf);
    if (json)
      return printJson({ ...summarize(model.data), options, source, arrays: Object.fromEntries(arrays), tables });
    const facts = [
      ...summaryRows(model.data),
      [
        'options',
        Object.entries(options)
          .map(([name, value]) => `${name} ${JSON.stringify(value)}`)
          .join(', '),
      ],
      ['arrays', arrays.map(([name]) => name).join(', ')],
    ];
    return print([alignColumns(facts), ...tables.map(tableText)].join('\n\n'));
  });
}
