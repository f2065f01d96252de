import { checkCount } from './coordinates.js';
import { fieldsOf, type LineCursor } from './line-cursor.js';
import { parseValue } from './values.js';

/** The rest of a file as `count` values, however many stand on a line. */
export async function* readValues(cursor: LineCursor, count: number): AsyncGenerator<Float64Array> {
  let found = 0;
  while (await cursor.fill()) {
    const values: number[] = [];
    for (; !cursor.atChunkEnd; cursor.skipLine()) {
      for (const field of fieldsOf(cursor.peekLine())) {
        const value = parseValue(field);
        if (typeof value === 'string') throw cursor.error(value);
        if (++found > count) throw cursor.error(`there are more values than the ${count} of the stated shape.`);
        values.push(value);
      }
    }
    yield Float64Array.from(values);
  }
  checkCount(cursor.name, count, found);
}
