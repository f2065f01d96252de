import { InputError } from '../../errors.js';
import type { SampleSchema } from '../../samples/index.js';

/** The number of clusters: as given, or else the number of classes that the data comes with. */
export function clusterCount(
  given: number | undefined,
  { classes }: SampleSchema,
  samples: number,
  flag: string,
): number {
  const count = given ?? classes.length;
  if (given === undefined && count < 2)
    throw new InputError(`give the number of clusters with ${flag}; the data has no classes to count`);
  if (count > samples) throw new InputError(`${flag} ${count} is above the number of samples, ${samples}; lower it`);
  return count;
}
