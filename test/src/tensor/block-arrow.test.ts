import { tableFromIPC } from 'apache-arrow';
import { describe, expect, it } from 'vitest';
import { seal } from '../../../proto/stores/job-store.js';
import { blockFromArrow, blockToArrow } from '../../../src/tensor/block-arrow.js';

const block = {
  meta: { mode: 2, ranges: [[0, 5]] },
  columns: {
    starts: Uint32Array.of(0, 3, 2 ** 32 - 1),
    values: Float32Array.of(9, 1.5, NaN, -0, 4, 9).subarray(1, 5),
    sums: Float64Array.of(Math.PI),
    offsets: Int32Array.of(-1, 1),
    pixels: Uint8Array.of(1, 2, 255),
    none: new Float32Array(0),
  },
};

describe('a block in Arrow', () => {
  it('comes back with its meta and with columns of any type and length', () => {
    expect(blockFromArrow(blockToArrow(block))).toEqual(block);
  });

  it('is read without a copy', () => {
    const bytes = blockToArrow(block);
    const { starts, values, sums } = blockFromArrow(bytes).columns;
    for (const column of [starts, values, sums]) expect(column.buffer).toBe(bytes.buffer);
  });

  it('may have no columns and no meta', () => {
    expect(blockFromArrow(blockToArrow({ meta: undefined, columns: {} }))).toEqual({ meta: undefined, columns: {} });
  });

  it('takes a Buffer as bytes', () => {
    const { columns } = blockFromArrow(blockToArrow({ meta: null, columns: { pixels: Buffer.from([7, 8]) } }));
    expect(columns.pixels).toEqual(Uint8Array.of(7, 8));
  });

  it('opens in a stock Arrow reader as it is stored, checksum and all', () => {
    const table = tableFromIPC(Buffer.concat(seal(blockToArrow(block))));
    expect([...table.getChild('offsets').get(0)]).toEqual([-1, 1]);
  });
});
