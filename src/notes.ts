import type { Notify } from './model/model.js';

/** Passes each remark on once, however many files give rise to it. */
export function withoutRepeats(notify: Notify): Notify {
  const said = new Set<string>();
  return (message) => {
    if (!said.has(message)) notify(message);
    said.add(message);
  };
}
