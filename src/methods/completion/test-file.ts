import { isPipe } from '../../io/pipes.js';
import type { DataSource } from '../../io/source.js';
import type { EntrySchema } from '../../model/completion/cells.js';

/** Reads the file as scoring will, and keeps nothing of it. */
export async function checkTest(test: DataSource, data: EntrySchema): Promise<void> {
  if (isPipe(test)) return;
  // Workers import the methods for their steps, and never read a file.
  const { batchesOf, noEntries } = await import('../../model/completion/cells.js');
  let hasValue = false;
  // Remarks wait for the reading that counts.
  for await (const { values } of batchesOf(data, test, 'required', () => {})) {
    hasValue ||= values?.some((value) => !Number.isNaN(value)) ?? false;
  }
  if (!hasValue) throw noEntries(test);
}
