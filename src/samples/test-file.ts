import type { DataSource } from '../io/source.js';
import { openQuery } from './abilities.js';
import type { SampleSchema } from './read.js';

/** A method's `checkTest`: reads the file as `evaluate` will, with the kind of targets that the training samples had. */
export async function checkSampleTest(test: DataSource, { schema }: { readonly schema: SampleSchema }): Promise<void> {
  const { needs, classes } = schema;
  const targets = classes.length > 1 ? 'classes' : needs.targets === 'optional classes' ? undefined : needs.targets;
  // Remarks about the file are left to `evaluate`, so that the user hears them once.
  const { all } = await openQuery(schema, test, () => {}, { targets });
  while (!(await all.next()).done);
}
