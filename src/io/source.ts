import { z } from 'zod';

/**
 * How to read a data file. Each field is also a flag of the commands that take data and a field of a job's input.
 * A field marked `file` names another file, which travels with the job.
 */
export const readOptions = z.strictObject({
  modes: z.array(z.string().min(1)).optional().describe('the columns that are modes (default: all but the value)'),
  value: z.string().min(1).optional().describe('the column that holds the value (default: the last)'),
  targets: z.string().min(1).optional().meta({ file: true, description: 'a target for each sample of a .npy file' }),
  covariates: z.string().min(1).optional().meta({ file: true, description: 'ordinary predictors for each sample' }),
});

export type ReadOptions = z.infer<typeof readOptions>;

export interface DataSource extends ReadOptions {
  readonly path: string;
  /** The user's name for the file, where `path` is a copy. It appears in messages and its ending tells the format. */
  readonly name?: string;
}
