import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Placement } from '../../../coordinator/runs/placement.js';

const range = (count) => [...Array(count).keys()];
const named = (count) => range(count).map((index) => `w${index}`);

function placed(sizes, workers) {
  const placement = new Placement(new Map([['g', sizes]]));
  placement.setWorkers(workers);
  placement.place('g', range(sizes.length));
  return placement;
}

const counts = (placement, workers, partitions) =>
  workers.map((worker) => partitions.filter((partition) => placement.ownerOf('g', partition) === worker).length);

describe('placement', () => {
  it('keeps every worker within one partition of the mean, through any changes of workers', () => {
    const sizes = fc.array(fc.integer({ min: 1, max: 1000 }), { minLength: 1, maxLength: 40 });
    const changes = fc.array(fc.subarray(named(6), { minLength: 1 }), { minLength: 1, maxLength: 5 });
    const balanced = (bytes, memberships) => {
      const placement = new Placement(new Map([['g', bytes]]));
      const total = bytes.reduce((a, b) => a + b);
      for (const workers of memberships) {
        placement.setWorkers(workers);
        placement.place('g', range(bytes.length));
        const loads = placement.shares().map((share) => share.bytes);
        expect(loads.reduce((a, b) => a + b)).toBe(total);
        expect(0.96 * Math.max(...loads)).toBeLessThanOrEqual(total / workers.length + Math.max(...bytes));
        expect(placement.place('g', range(bytes.length))).toEqual([]);
      }
    };
    fc.assert(fc.property(sizes, changes, balanced), { seed: 1, numRuns: 200 });
  });

  it("moves only a dead worker's partitions", () => {
    const placement = placed(Array(12).fill(10), named(3));
    placement.setWorkers(['w0', 'w2']);
    expect(placement.place('g', range(12))).toEqual([]);
    expect(counts(placement, named(3), range(12))).toEqual([6, 0, 6]);
  });

  it('moves only what a new worker takes', () => {
    const placement = placed(Array(12).fill(10), named(2));
    placement.setWorkers(named(3));
    expect(placement.place('g', range(12))).toHaveLength(4);
    expect(counts(placement, named(3), range(12))).toEqual([4, 4, 4]);
  });

  it("balances each round's own partitions, and then leaves them where they are", () => {
    const placement = placed(Array(16).fill(10), named(4));
    const strata = range(4).map((stratum) => range(4).map((cell) => stratum + 4 * cell));
    for (const stratum of strata) placement.place('g', stratum);
    for (const stratum of strata) expect(counts(placement, named(4), stratum)).toEqual([1, 1, 1, 1]);
    for (const round of [range(16), ...strata, [0, 1, 2, 3]]) expect(placement.place('g', round)).toEqual([]);
  });

  it('spreads rounds of one partition over the workers', () => {
    const placement = new Placement(new Map([['g', Array(6).fill(10)]]));
    placement.setWorkers(named(3));
    for (const partition of range(6)) placement.place('g', [partition]);
    expect(counts(placement, named(3), range(6))).toEqual([2, 2, 2]);
  });
});
