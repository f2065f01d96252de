import { Command } from 'commander';
import type { Method, Task } from '../../src/methods/method.js';
import { loadAllMethods, loadMethod } from '../../src/methods/registry.js';
import { jsonSchemaOf } from '../../src/schemas.js';
import { addFlags } from '../flags.js';
import { HELP_LAYOUT } from '../help.js';
import { alignColumns, print, printJson } from '../output.js';

const QUESTIONS: Readonly<Record<Task, string>> = {
  completion: 'What are the missing values?',
  'private completion': 'What are the missing values, without revealing any one person?',
  decomposition: 'What parts is this tensor made of?',
  clustering: 'Which samples belong together?',
  features: 'How can each sample be described in a few numbers?',
  classification: 'Which class is this sample in?',
  regression: 'What number goes with this sample?',
  forecasting: 'What comes next?',
  alignment: 'How do these data sets correspond?',
};

function toJson({ name, task, summary, example, options }: Method): object {
  return { name, task, summary, example, options: jsonSchemaOf(options) };
}

function listing(methods: readonly Method[]): string {
  const groups = Object.entries(QUESTIONS).flatMap(([task, question]) => {
    const rows = methods.filter((method) => method.task === task).map(({ name, summary }) => [name, summary]);
    return rows.length > 0 ? `${question} (${task})\n${alignColumns(rows, '  ')}` : [];
  });
  return [...groups, '"lacuna methods NAME" gives a method\'s options and an example.'].join('\n\n');
}

function manual({ name, summary, example, options }: Method): string {
  const command = new Command().helpOption(false).configureHelp(HELP_LAYOUT);
  addFlags(command, options);
  const help = command.helpInformation();
  return `${name}: ${summary}\n\n${help.slice(help.indexOf('Options:'))}\nExample:\n  lacuna fit ${example}`;
}

export function define(command: Command): void {
  command
    .argument('[NAME]', 'a method')
    .option('--json', 'print JSON, with the schema of the options')
    .action(async (name: string | undefined, { json }: { json?: boolean }) => {
      if (name === undefined) {
        const methods = await loadAllMethods();
        return json ? printJson(methods.map(toJson)) : print(listing(methods));
      }
      const method = await loadMethod(name);
      return json ? printJson(toJson(method)) : print(manual(method));
    });
}
