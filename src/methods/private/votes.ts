// The votes by which labels are selected.
import { MAX_VOTES, voteOf } from '../../privacy/selection.js';
import { Random } from '../../random.js';
import type { RecordSorter } from '../../tensor/record-sorter.js';
import { inGroups, type RecordEncoder } from './records.js';

const RECORDS_AT_ONCE = 1 << 18;

const hashOf = (label: string | number): number =>
  new Random(...Array.from(String(label), (character) => character.codePointAt(0)!)).bits();

/** A choice that depends on this unit's own labels alone: on their text, since their codes depend on other records. */
function pick(codes: readonly number[], labels: ArrayLike<string | number>, unit: string | number): number[] {
  const salt = hashOf(unit);
  const ranked = codes.map((code) => ({ code, rank: new Random(salt, hashOf(labels[code])).bits() }));
  ranked.sort((first, second) => first.rank - second.rank || (labels[first.code] < labels[second.code] ? -1 : 1));
  return ranked.slice(0, MAX_VOTES).map(({ code }) => code);
}

/** For each label of `mode`, in grid units. Each unit, or else each record, casts votes of length at most `grid`. */
export function countVotes(
  sorter: RecordSorter,
  { labels }: Pick<RecordEncoder, 'labels'>,
  { mode, unit, grid }: { mode: number; unit: number | undefined; grid: number },
): Float64Array {
  const codes = labels[mode].length;
  if (unit === undefined)
    return Float64Array.from(sorter.count([{ mode }], [codes])[0], (count) => count * voteOf(1, grid));
  const votes = new Float64Array(codes);
  const lastVoter = new Int32Array(codes).fill(-1);
  for (const { first, starts, records } of inGroups(sorter, unit, labels[unit].length, RECORDS_AT_ONCE)) {
    for (let group = 0; group + 1 < starts.length; group++) {
      const held: number[] = [];
      for (let record = starts[group]; record < starts[group + 1]; record++) {
        const code = records[record * sorter.width + mode];
        if (lastVoter[code] !== first + group) held.push(code);
        lastVoter[code] = first + group;
      }
      const chosen = held.length > MAX_VOTES ? pick(held, labels[mode], labels[unit][first + group]) : held;
      for (const code of chosen) votes[code] += voteOf(chosen.length, grid);
    }
  }
  return votes;
}
