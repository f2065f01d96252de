import { describe, expect, it } from 'vitest';
import { Placement } from '../../../coordinator/runs/placement.js';
import { MAX_INCIDENTS, Scheduler } from '../../../coordinator/runs/scheduler.js';

const partitions = [0, 1, 2, 3];
const only = (type, instructions) => instructions.filter((instruction) => instruction.type === type);

/** A scheduler of four equal partitions, with a verb for each event. */
function setUp(workers) {
  const scheduler = new Scheduler(new Placement(new Map([['g', [1, 1, 1, 1]]])));
  let step = 0;
  const clock = { now: 0 };
  const tell = (event) => scheduler.handle(event, clock.now);
  const verbs = {
    begin: () => tell({ type: 'roundBegan', step: ++step, name: 'update', group: 'g', partitions }),
    change: (present, died = []) => tell({ type: 'workersChanged', workers: present, died }),
    finish: (task, changes) => tell({ ...task, type: 'resultsCame', step, last: true, ...changes }),
    lose: ({ task }) => tell({ type: 'taskLost', step, task }),
    wait: (milliseconds) => ((clock.now += milliseconds), tell({ type: 'timePassed' })),
  };
  verbs.change(workers);
  return verbs;
}

/** The same after a first round, so that the workers have their blocks. */
function warmUp(workers) {
  const verbs = setUp(workers);
  for (const task of verbs.begin()) verbs.finish(task);
  return verbs;
}

describe('the scheduler', () => {
  it('gives each worker one task a round', () => {
    expect(setUp(['a', 'b']).begin()).toMatchObject([
      { worker: 'a', partitions: [0, 2] },
      { worker: 'b', partitions: [1, 3] },
    ]);
  });

  it('drops repeated results, and those of an earlier step', () => {
    const { begin, finish } = setUp(['a', 'b']);
    const [a, b] = begin();
    expect(finish(a)).toEqual([{ type: 'accept', partitions: [0, 2] }]);
    expect(finish(a)).toEqual([]);
    finish(b);
    begin();
    expect(finish(a, { step: 1 })).toEqual([]);
  });

  it('probes a silent task, and sends it again only once it is known to be lost', () => {
    const { begin, wait, lose } = setUp(['a']);
    const [task] = begin();
    expect(wait(100)).toEqual([]);
    expect(wait(60_000)).toEqual([{ type: 'probe', worker: 'a', task: task.task }]);
    expect(lose(task)).toMatchObject([{ type: 'dispatch', partitions }]);
    expect(lose(task)).toEqual([]);
  });

  it('asks again for just the batch that went missing', () => {
    const { begin, finish } = setUp(['a']);
    expect(only('dispatch', finish(begin()[0], { partitions: [2, 3] }))).toMatchObject([{ partitions: [0, 1] }]);
  });

  it("hands a dead worker's unfinished partitions to the living", () => {
    const { begin, finish, change } = setUp(['a', 'b']);
    finish(begin()[1], { partitions: [1], last: false });
    expect(change(['a'], ['b'])).toMatchObject([{ worker: 'a', partitions: [3] }]);
  });

  it('waits while there are no workers', () => {
    const { begin, change, wait } = setUp(['a', 'b']);
    begin();
    expect([...change([], ['a', 'b']), ...wait(3_600_000)]).toEqual([]);
    expect(change(['c'])).toMatchObject([{ worker: 'c', partitions }]);
  });

  it('gives a new worker a share, and has the old one release it', () => {
    const { begin, finish, change } = setUp(['a']);
    finish(begin()[0]);
    change(['a', 'b']);
    const { a, b } = Object.fromEntries(begin().map((task) => [task.worker, task]));
    expect(b.partitions).toHaveLength(2);
    expect(a.release).toEqual(b.partitions.map((partition) => `block-g-${partition}`));
  });

  it("reruns a straggler's work, benches it for losing, and tries it again later", () => {
    const { begin, finish, wait } = warmUp(['a', 'b']);
    finish(begin()[0]);
    expect(only('dispatch', wait(1500))).toEqual([]);
    const [backup] = only('dispatch', wait(1000));
    expect(backup).toMatchObject({ worker: 'a', partitions: [1, 3] });
    expect(only('note', finish(backup))).toHaveLength(1);
    const alone = begin();
    expect(alone).toMatchObject([{ worker: 'a', partitions, release: [] }]);
    finish(alone[0]);
    wait(20_000);
    expect(begin()).toHaveLength(2);
  });

  it('keeps a straggler that finishes first, and has the other release its blocks', () => {
    const { begin, finish, wait } = warmUp(['a', 'b']);
    const [a, b] = begin();
    finish(a);
    wait(2500);
    expect(finish(b)).toEqual([{ type: 'accept', partitions: [1, 3] }]);
    expect(begin()).toMatchObject([{ worker: 'a', release: ['block-g-1', 'block-g-3'] }, { worker: 'b' }]);
  });

  it('allows a worker time to start before it takes it for a straggler', () => {
    const { begin, finish, wait } = setUp(['a', 'b']);
    finish(begin()[0]);
    expect(only('dispatch', wait(6000))).toEqual([]);
    expect(only('dispatch', wait(2000))).toHaveLength(1);
  });

  it('does not take a task for a straggler when its like are long too', () => {
    const { begin, finish, wait } = setUp(['a', 'b']);
    const [a] = begin();
    wait(60_000);
    finish(a);
    expect(only('dispatch', wait(60_000))).toEqual([]);
  });

  describe('after workers go, one after another, in the same round', () => {
    function failures({ apart = 5000, dying = true, name = (turn) => `w${turn}`, turns = MAX_INCIDENTS }) {
      const { begin, change, wait } = setUp([name(0)]);
      begin();
      const instructions = [];
      for (let turn = 0; turn < turns; turn++) {
        wait(apart);
        instructions.push(...change([], dying ? [name(turn)] : []), ...change([name(turn + 1)]));
      }
      return only('fail', instructions);
    }

    it('fails the job at the limit, naming the step', () => {
      expect(failures({ turns: MAX_INCIDENTS - 1 })).toEqual([]);
      expect(failures({})).toMatchObject([{ message: expect.stringContaining('"update"') }]);
    });

    it.each([
      ['they died together', { apart: 200 }],
      ['they drained', { dying: false }],
      ['the same one keeps coming back', { name: () => 'w' }],
    ])('goes on if %s', (_, settings) => {
      expect(failures({ ...settings, turns: 3 * MAX_INCIDENTS })).toEqual([]);
    });
  });
});
