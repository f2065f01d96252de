// A test of real processes mostly fails by waiting, and then only their output says why.
import { afterEach } from 'vitest';
import { describeProcesses } from './processes.mjs';

afterEach(({ task }) => {
  if (task.result?.state === 'fail') process.stderr.write(describeProcesses());
});
