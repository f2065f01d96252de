// How help is laid out.
import { Help, type HelpConfiguration } from 'commander';
import { COMMANDS } from './command-table.js';

/** A few flags list many choices, and must not push every description aside. */
const MAX_FLAG_WIDTH = 26;

/** The overview explains these, and only names the other commands, so that it fits a screen. */
const FEATURED = ['fit', 'tune', 'methods', 'predict', 'complete', 'recommend', 'evaluate', 'inspect', 'up', 'submit'];

export function overview(help: Help): string {
  const groups = Object.entries(COMMANDS).map(([group, commands]) => {
    const names = Object.keys(commands);
    const lines = names.filter((name) => FEATURED.includes(name)).map((name) => [name, commands[name].summary]);
    const others = names.filter((name) => !FEATURED.includes(name));
    if (others.length > 0) lines.push([lines.length > 0 ? 'also' : '', others.join(', ')]);
    return [`${group}:`, ...lines.map(([name, text]) => help.formatItem(name, 10, text, help))].join('\n');
  });
  return `Lacuna fills in what is missing from a large, sparse table or tensor.

  lacuna fit ratings.csv --modes user,film --value rating --out model
  lacuna predict model wanted.csv

${groups.join('\n')}

Usage: lacuna COMMAND [--help], or lacuna --version
`;
}

export const HELP_LAYOUT: HelpConfiguration = {
  padWidth: (command, help) => Math.min(MAX_FLAG_WIDTH, Help.prototype.padWidth.call(help, command, help)),
  formatItem(term, width, description, help) {
    const format = (shown: string): string => Help.prototype.formatItem.call(help, shown, width, description, help);
    return term.length > width ? `  ${term}\n${format('')}` : format(term);
  },
};
