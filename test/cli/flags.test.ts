import { Command } from 'commander';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { addFlags } from '../../cli/flags.js';
import { showProgress } from '../../cli/progress.js';
import { modeRanks } from '../../src/methods/options.js';
import { nearest } from '../../src/nearest.js';

const schema = z.strictObject({
  rank: modeRanks.describe('the rank'),
  sparsity: z
    .union([z.literal('auto'), z.number()])
    .default('auto')
    .describe('the share of zeros'),
  bias: z.boolean().default(true).describe('fit biases'),
  nonNegative: z.boolean().default(false).describe('no negative cells'),
  penalty: z.enum(['frobenius', 'l1']).optional().describe('the penalty'),
  range: z.tuple([z.number(), z.number()]).optional().describe('the bounds'),
  smooth: z.array(z.string()).optional().describe('ordered modes'),
  graph: z.record(z.string(), z.string()).optional().meta({ file: true, description: 'a graph for a mode' }),
});

function parse(line) {
  const command = new Command().exitOverride();
  const given = addFlags(command, schema);
  command.parse(line.split(' ').filter(Boolean), { from: 'user' });
  return given();
}

describe('flags from a schema', () => {
  test.each([
    ['', {}],
    ['--rank 10 --sparsity auto', { rank: 10, sparsity: 'auto' }],
    ['--rank 1,2 --rank 6,6,2,2 --sparsity=.8', { rank: [6, 6, 2, 2], sparsity: 0.8 }],
    ['--no-bias --non-negative', { bias: false, nonNegative: true }],
    ['--range -1,1e3', { range: [-1, 1000] }],
    ['--smooth 007 --smooth day,hour', { smooth: ['007', 'day', 'hour'] }],
    ['--graph a=x,y.csv --graph b=k=1.csv,c=z', { graph: { a: 'x,y.csv', b: 'k=1.csv', c: 'z' } }],
  ])('read "%s"', (line, expected) => expect(parse(line)).toEqual(expected));

  test.each([
    ['--rank 0x10', /--rank takes a whole number or N,…, not "0x10"/],
    ['--sparsity Infinity', /takes auto or a number/],
    ['--penalty frobenuis', /did you mean "frobenius"/],
    ['--graph x.csv', /takes MODE=FILE/],
  ])('refuse "%s"', (line, message) => expect(() => parse(line)).toThrow(message));

  test('have help that shows forms and defaults', () => {
    const command = new Command();
    addFlags(command, schema);
    expect(command.helpInformation()).toMatch(
      /--sparsity <auto\|X> +the share of zeros \(default: auto\)\n +--no-bias /,
    );
  });
});

test('the nearest name is one that is close', () => {
  const names = ['cp-als', 'cp-ccd', 'tucker-als', 'vest'];
  expect(['cpals', 'VSET', 'tucker', 'kmeans'].map((word) => nearest(word, names))).toEqual([
    'cp-als',
    'vest',
    'tucker-als',
    undefined,
  ]);
});

test('progress is one redrawn line on a terminal, and lines elsewhere', () => {
  const shown = (isTTY) => {
    let text = '';
    const progress = showProgress(40, { isTTY, columns: 50, write: (part) => (text += part) });
    for (let iteration = 1; iteration <= 20; iteration++)
      progress.update({ iteration, seconds: 0.1, trainRmse: 1 / iteration });
    progress.end();
    return text;
  };
  expect(shown(false)).toMatch(/^iteration 1 {2}train RMSE 1 {2}0.10 s\n[^\r]*iteration 20 {2}train RMSE 0.05 .*\n$/);
  vi.stubEnv('TERM', 'xterm');
  expect(shown(true)).toContain('██████████░░░░░░░░░░ 20/40');
  expect(shown(true)).not.toContain('\n');
});
