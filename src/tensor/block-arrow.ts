// A block as an Arrow IPC stream: one record batch of one row, whose cells are lists, so columns may differ in length.
import { createRequire } from 'node:module';
import type * as Arrow from 'apache-arrow';
import type { Block, NumberArray } from './block.js';

// Every thread of a job loads this, and the single-file build loads several times faster than the package's index.
const arrow = createRequire(import.meta.url)('apache-arrow/Arrow.esnext.min') as typeof Arrow;

const META_KEY = 'lacuna.meta';

function listOf(column: NumberArray): Arrow.Data {
  // Arrow would take a Buffer for something other than bytes.
  const plain = column instanceof Uint8Array ? new Uint8Array(column.buffer, column.byteOffset, column.length) : column;
  const [child] = arrow.makeVector(plain).data;
  const type = new arrow.List(new arrow.Field('item', child.type, false));
  return arrow.makeData({ type, length: 1, valueOffsets: Int32Array.of(0, column.length), child });
}

export function blockToArrow({ meta, columns }: Block): Uint8Array {
  const children = Object.values(columns).map(listOf);
  const fields = Object.keys(columns).map((name, index) => new arrow.Field(name, children[index].type, false));
  const schema = new arrow.Schema(fields, new Map([[META_KEY, JSON.stringify({ meta })]]));
  const data = arrow.makeData({ type: new arrow.Struct(fields), length: 1, children });
  return arrow.tableToIPC(new arrow.Table(schema, new arrow.RecordBatch(schema, data)), 'stream');
}

/** The columns are views of `bytes`, if those are aligned to 8. */
export function blockFromArrow(bytes: Uint8Array): Block {
  const { schema, batches } = arrow.tableFromIPC(bytes);
  const columns = schema.fields.map(({ name }, index): [string, NumberArray] => {
    const [items] = batches[0].data.children[index].children;
    return [name, (items.values as NumberArray).subarray(0, items.length)];
  });
  const { meta } = JSON.parse(schema.metadata.get(META_KEY)!) as { meta: unknown };
  return { meta, columns: Object.fromEntries(columns) };
}
