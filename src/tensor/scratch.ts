/** Gives zeros. */
export type Allocate = (cells: number) => Float64Array;

export const freshZeros: Allocate = (cells) => new Float64Array(cells);

let kept = new WeakRef<Float64Array[]>([]);

/**
 * Zeros for large intermediate results, in memory that the next call of `scratch` takes over. The page faults of a
 * fresh array cost about half as much as a mode product into it.
 */
export function scratch(): Allocate {
  const buffers = kept.deref() ?? [];
  kept = new WeakRef(buffers);
  let next = 0;
  return (cells) => {
    const at = next++;
    return buffers[at]?.length >= cells ? buffers[at].subarray(0, cells).fill(0) : (buffers[at] = freshZeros(cells));
  };
}
