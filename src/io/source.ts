import { z } from 'zod';

const text = z.string().min(1);

/**
 * How to read a data file. Each field is also a flag of the commands that take data and a field of a job's input.
 * A field marked `file` names another file, which travels with the job.
 */
export const readOptions = z.strictObject({
  modes: z
    .array(text.meta({ placeholder: 'COLUMN' }))
    .optional()
    .describe(
      'the columns that are modes (default: all but the value); COLUMN:year|month|day|weekday|hour|date for times',
    ),
  value: text
    .meta({ placeholder: 'COLUMN' })
    .optional()
    .describe('the column that holds the value (default: the last)'),
  count: z.boolean().optional().describe('there is no value column: the value of a cell is its number of rows'),
  duplicates: z
    .enum(['mean', 'sum', 'last', 'error'])
    .optional()
    .describe('what to do with rows that name the same cell (default: mean)'),
  transform: z.enum(['log1p', 'sqrt']).optional().describe('fit this function of the values; predictions undo it'),
  indexBase: z.number().int().min(0).max(1).optional().describe('the first index, 0 or 1 (default: 0 if one occurs)'),
  shape: z.array(z.number().int().min(1)).optional().describe('the length of each mode, whose labels are then indices'),
  timeZone: text.optional().describe('the zone of time modes, such as Europe/Paris (default: UTC)'),
  dates: z.enum(['dmy', 'mdy', 'unix', 'excel']).optional().describe('how to read a time such as 01/02/2024 or 45292'),
  decimal: z.enum(['point', 'comma']).optional().describe('the decimal mark of the values (default: as found)'),
  delimiter: z
    .enum(['comma', 'semicolon', 'tab', 'bar', 'space'])
    .optional()
    .describe('what separates fields (default: as found)'),
  header: z.boolean().optional().describe('whether the first row names the columns (default: as found)'),
  skip: z.number().int().min(0).optional().describe('the lines above the table (default: as found)'),
  encoding: text.optional().describe('the encoding of a text file (default: UTF-8, UTF-16 or Windows-1252, as found)'),
  holdout: z.number().gt(0).lt(1).optional().describe('leave this share of the cells out, and score the model on them'),
  targets: text.optional().meta({ file: true, description: 'a target for each sample of a .npy file' }),
  covariates: text.optional().meta({ file: true, description: 'ordinary predictors for each sample' }),
});

export type ReadOptions = z.infer<typeof readOptions>;

export interface DataSource extends ReadOptions {
  /** A file, a folder or glob of parts, or '-' for standard input. */
  readonly path: string;
  /** The user's name for the file, where `path` is a copy. It appears in messages and its ending tells the format. */
  readonly name?: string;
  /** Read the cells that `holdout` leaves out, in place of the others. */
  readonly heldOut?: boolean;
}

/** The read options that give labels and values their meaning. A model keeps them and reads its queries alike. */
export type Reading = Pick<ReadOptions, 'duplicates' | 'transform' | 'timeZone' | 'dates' | 'count'>;

export const STANDARD_INPUT = '-';

/** The name of a CSV file that holds a program's array of rows. Messages count its rows, and not its lines. */
export const ROWS_IN_MEMORY = 'the array';

export const nameOf = ({ name, path }: DataSource): string =>
  name ?? (path === STANDARD_INPUT ? 'standard input' : path);

/** A test file is read like the training file, but it holds nothing out and has its own targets and covariates. */
export function testReading(training: object): ReadOptions {
  const shared = Object.entries(readOptions.shape).filter(([name, field]) => name !== 'holdout' && !field.meta()?.file);
  return Object.fromEntries(Object.entries(training).filter(([name]) => shared.some(([field]) => field === name)));
}
