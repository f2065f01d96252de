// The reference page and the snapshot of the public surface, from the compiled schemas and commands.
import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { COMMANDS } from '../dist/cli/command-table.js';
import { addFlags } from '../dist/cli/flags.js';
import { createProgram } from '../dist/cli/program.js';
import { serve } from '../dist/coordinator/api/server.js';
import { createLog } from '../dist/coordinator/log.js';
import { readOptions } from '../dist/src/io/source.js';
import { loadAllMethods } from '../dist/src/methods/registry.js';

const methods = await loadAllMethods();
const shown = (options) =>
  options.filter(({ hidden, description }) => !hidden && !description.startsWith('the opposite of'));

function flagsOf(schema) {
  const command = new Command();
  addFlags(command, schema);
  return command.options;
}

const leavesOf = (command) => (command.commands.length === 0 ? [command] : command.commands.flatMap(leavesOf));
const nameOf = (command) => (command.parent.parent ? `${nameOf(command.parent)} ` : '') + command.name();

const commands = [];
for (const name of Object.values(COMMANDS).flatMap(Object.keys)) {
  commands.push(...leavesOf((await createProgram([name])).commands.find((command) => command.name() === name)));
}

const cell = (text) => text.replaceAll('|', '\\|').replaceAll('\n', ' ');
const table = (options) =>
  options.length === 0
    ? []
    : [
        `| flag | meaning |\n|---|---|\n${options.map(({ flags, description }) => `| \`${cell(flags)}\` | ${cell(description)} |`).join('\n')}`,
      ];

export function referencePage() {
  const reading = flagsOf(readOptions);
  const isReading = ({ flags, description }) =>
    reading.some((other) => other.flags === flags && other.description === description);
  const isOwn = (option) => !isReading(option) && !option.helpGroupHeading?.startsWith('Options of');
  const sections = [
    '# Reference',
    '`npm run generate` writes this page from the schemas. In the library, the API and a TensorJob, `--max-iterations` is `maxIterations`. A flag that takes no value has an opposite, such as `--no-bias`.',
    '## Commands',
    ...commands.flatMap((command) => [
      `### lacuna ${nameOf(command)} ${command.usage().replace('[options]', '').trim()}`.trim().replace(/[<>]/g, ''),
      `${command.description().replace(/^./, (letter) => letter.toUpperCase())}.`,
      ...table(shown(command.options).filter(isOwn)),
    ]),
    '## Reading data',
    'Commands that read a data file also take these. See [Input](input.md).',
    ...table(shown(reading)),
    '## Methods',
    ...methods.flatMap(({ name, summary, example, options }) => [
      `### ${name}`,
      `${summary}.`,
      `    lacuna fit ${example}`,
      ...table(shown(flagsOf(options))),
    ]),
  ];
  return `${sections.join('\n\n')}\n`;
}

async function routes() {
  const server = await serve({ host: '127.0.0.1', port: 0 }, createLog('silent'), () => undefined);
  try {
    const { paths } = await (await fetch(`${server.url}/openapi.json`)).json();
    return Object.entries(paths).flatMap(([path, operations]) =>
      Object.entries(operations).map(([verb, { parameters = [] }]) =>
        [
          'route',
          path,
          verb.toUpperCase(),
          ...parameters.filter((one) => one.in !== 'path').map(({ name }) => name),
        ].join(' '),
      ),
    );
  } finally {
    await server.close();
  }
}

function exportsOf(library) {
  const members = (value) => Object.getOwnPropertyNames(value.prototype ?? {}).filter((name) => name !== 'constructor');
  const source = readFileSync(new URL('../cli/index.ts', import.meta.url), 'utf8');
  const types = [...source.matchAll(/export type \{([^}]+)\}|\btype (\w+)/g)].flatMap(
    ([, list, one]) => one ?? list.match(/\w+/g),
  );
  return [
    ...Object.entries(library).flatMap(([name, value]) => [
      `export ${name}`,
      ...members(value).map((member) => `export ${name}.${member}`),
    ]),
    ...types.map((name) => `export type ${name}`),
  ];
}

/** A line for each name that programs may rely on. The CRD's fields are in helm/tensorjob-crd.yaml. */
export async function publicSurface() {
  const { Model } = await import('../dist/cli/library/model.js');
  const lines = [
    ...exportsOf({ ...(await import('../dist/cli/index.js')), Model }),
    ...commands.map((command) =>
      ['command', nameOf(command), ...command.options.map(({ long }) => long).sort()].join(' '),
    ),
    ...methods.map(({ name, options }) => ['method', name, ...Object.keys(options.shape).sort()].join(' ')),
    ...(await routes()),
  ];
  return `${lines.sort().join('\n')}\n`;
}
