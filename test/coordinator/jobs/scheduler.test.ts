import { describe, expect, test } from 'vitest';
import { isFinished } from '../../../coordinator/jobs/record.js';
import { Scheduler } from '../../../coordinator/jobs/scheduler.js';
import { Random } from '../../../src/random.js';

const MiB = 2 ** 20;
const worker = (memory = 100 * MiB, more = {}) => ({ id: 'w1', memory, draining: false, ...more });
const need = (mebibytes, driver = 1) => ({ driver: driver * MiB, worker: mebibytes * MiB, blocks: 0, largestBlock: 0 });
const submission = (id, spec = {}) => ({
  id,
  spec: { priority: 0, maxTries: 3, ...spec },
  maxIterations: 9,
  uploads: {},
});
const success = { type: 'succeeded', model: { id: 'model', files: [] }, iteration: 9, metrics: {} };
const failure = (kind) => ({ type: 'failed', error: { kind, message: 'the cause' } });

function harness({ maxRunning = 1, workers = [worker()], records = [] } = {}) {
  const scheduler = new Scheduler(maxRunning);
  let now = 0;
  const send = (event) => scheduler.handle(event, now);
  const job = (id) => scheduler.jobs.get(id);
  const report = (type, id, more) => send({ type, id, attempt: job(id).attempt, ...more });
  const tick = (present = workers) => {
    now += 60_000;
    return send({ type: 'ticked', capacity: { coordinator: 100 * MiB, workers: present } });
  };
  send({ type: 'elected', records });
  tick();
  return {
    scheduler,
    send,
    job,
    tick,
    states: (...ids) => ids.map((id) => job(id).state),
    submit: (id, spec) => send({ type: 'submitted', submission: submission(id, spec) }),
    request: (action, id) => send({ type: 'requested', id, action }),
    measure: (id, memory) => report('measured', id, { memory }),
    progress: (id, iteration) => report('progressed', id, { entry: { iteration, seconds: 1, loss: 2 } }),
    end: (id, outcome = success) => report('ended', id, { outcome }),
  };
}

const types = (instructions) => instructions.map(({ type }) => type).filter((type) => type !== 'log');

describe('the queue', () => {
  test('starts by priority, then by arrival, and records a start before making it', () => {
    const { submit, end } = harness();
    expect(types(submit('first'))).toEqual(['save', 'save', 'start']);
    for (const [id, priority] of Object.entries({ a: 0, b: 5, c: -1, d: 5 })) submit(id, { priority });
    const order = ['first'];
    while (order.length < 5) order.push(end(order.at(-1)).find(({ type }) => type === 'start').record.id);
    expect(order).toEqual(['first', 'b', 'd', 'a', 'c']);
  });

  test("waits for a worker of the job's pool, and one pool does not hold up another", () => {
    const { submit, states, tick, scheduler, job } = harness();
    submit('pooled', { pool: 'big', priority: 9 });
    submit('plain');
    expect(states('pooled', 'plain')).toEqual(['queued', 'running']);
    expect(scheduler.obstacle(job('pooled'))).toBe('waiting for a worker');
    tick([worker(), worker(MiB, { pool: 'big' })]);
    expect(states('pooled')).toEqual(['running']);
  });

  test('starts a resumed job only once its earlier run has ended', () => {
    const { submit, request, end } = harness({ maxRunning: 2 });
    submit('a');
    expect(request('suspend', 'a').at(-1)).toMatchObject({ type: 'stop', checkpoint: true });
    expect(types(request('resume', 'a'))).not.toContain('start');
    expect(end('a', failure('interrupted')).at(-1).record).toMatchObject({ attempt: 2, setbacks: 0 });
  });

  test('keeps a job cancelled when its run succeeds a moment later', () => {
    const { submit, request, end, states } = harness();
    submit('a');
    expect(request('cancel', 'a').at(-1)).toMatchObject({ type: 'stop', checkpoint: false });
    expect(types(end('a'))).toEqual(['clean']);
    expect(states('a')).toEqual(['cancelled']);
  });
});

describe('memory', () => {
  test.each([
    [need(150), /needs 150 MiB of memory on each worker, and w1 has 100 MiB/],
    [need(1, 2048), /needs 2 GiB of memory on the coordinator, which has 100 MiB/],
  ])('refuses a job that can never fit, with the figures', (memory, message) => {
    const { submit, measure, job } = harness();
    submit('a');
    expect(types(measure('a', memory))).toEqual(['save', 'stop']);
    expect(job('a').error).toEqual({ kind: 'memory', message: expect.stringMatching(message) });
  });

  test("makes a job wait for others' memory, and lets nothing overtake it", () => {
    const { submit, measure, end, states } = harness({ maxRunning: 3 });
    submit('a');
    submit('b');
    expect(types(measure('a', need(60)))).toContain('admit');
    expect(types(measure('b', need(60)))).toEqual(['save', 'stop']);
    end('b', failure('interrupted'));
    submit('c');
    expect(states('a', 'b', 'c')).toEqual(['running', 'queued', 'queued']);
    end('a');
    expect(states('b', 'c')).toEqual(['running', 'running']);
  });

  test('does not fail a job that has trained because the cluster shrank', () => {
    const { submit, measure, end, tick, states } = harness();
    submit('a');
    measure('a', need(60));
    end('a', failure('interrupted'));
    tick([worker(10 * MiB)]);
    expect(states('a')).toEqual(['queued']);
    tick();
    expect(states('a')).toEqual(['running']);
  });
});

describe('tries', () => {
  test.each([
    ['input', 1],
    ['fit', 1],
    ['storage', 2],
    ['workers', 2],
    ['interrupted', 3],
  ])('a job whose runs always end as %s fails at try %i', (kind, tries) => {
    const { submit, progress, end, tick, job } = harness();
    submit('a');
    for (let run = 0; run < 9 && job('a').state === 'running'; run++, tick()) {
      progress('a', 4);
      end('a', failure(kind));
    }
    expect(job('a')).toMatchObject({ state: 'failed', attempt: tries, error: { kind } });
  });

  test('are not used up while each gets further', () => {
    const { submit, progress, end, tick, job } = harness();
    submit('a');
    for (let iteration = 1; iteration < 9; iteration++, tick()) {
      progress('a', iteration);
      end('a', failure('interrupted'));
    }
    expect(job('a')).toMatchObject({ state: 'running', attempt: 9, metrics: { loss: 2 } });
  });

  test('a job that keeps killing its coordinator fails, but an orderly stop costs nothing', () => {
    let current = harness();
    current.submit('a');
    for (let stop = 0; stop < 5; stop++) {
      current.send({ type: 'closing' });
      current = harness({ records: [current.job('a')] });
    }
    expect(current.job('a')).toMatchObject({ state: 'running', setbacks: 0 });
    for (let crash = 0; crash < 3; crash++) current = harness({ records: [current.job('a')] });
    expect(current.job('a').error.message).toMatch(/gave up after 3 tries.*its coordinator stopped/);
  });
});

/** A world that reorders, repeats and loses what passes between the scheduler, its runs and the ledger. */
class World {
  ledger = new Map();
  accepted = new Set();
  deleted = new Set();
  starts = new Set();
  mail = [];
  now = 0;
  workers = [worker()];

  constructor(seed) {
    this.random = new Random(seed);
    this.elect();
  }

  pick = (items) => items[this.random.integer(items.length)];

  send(event) {
    this.instructions.push(...this.scheduler.handle(event, this.now));
  }

  /** A crash loses the instructions not yet carried out and the runs. What those had sent may still arrive. */
  elect() {
    [this.scheduler, this.instructions, this.runs] = [new Scheduler(3), [], new Map()];
    this.send({ type: 'elected', records: structuredClone([...this.ledger.values()]) });
  }

  carryOut() {
    const instruction = this.instructions.shift();
    const id = instruction?.id ?? instruction?.record?.id;
    const [stored, run] = [this.ledger.get(id), this.runs.get(id)];
    if (instruction?.type === 'save') {
      if (stored && isFinished(stored.state)) throw new Error(`${id} changed after it had ended`);
      if (this.deleted.has(id)) throw new Error(`${id} came back`);
      this.ledger.set(id, instruction.record);
      this.accepted.add(id);
    } else if (instruction?.type === 'remove') {
      if (!isFinished(stored.state)) throw new Error(`${id} was deleted before it had ended`);
      this.ledger.delete(id);
      this.deleted.add(id);
    } else if (instruction?.type === 'start') {
      const { attempt } = instruction.record;
      if (stored.state !== 'running' || stored.attempt !== attempt) throw new Error(`${id} started unrecorded`);
      if (run || this.starts.has(`${id} ${attempt}`)) throw new Error(`${id} runs twice`);
      this.starts.add(`${id} ${attempt}`);
      this.runs.set(id, { id, attempt, iteration: 0, memory: need(10 + ((Number(id) * 37) % 100)) });
      if (this.runs.size > 3) throw new Error('too many runs');
    } else if (instruction?.type === 'admit' && run) {
      run.admitted = true;
      const held = [...this.runs.values()].reduce((sum, other) => sum + (other.admitted ? other.memory.worker : 0), 0);
      if (held > 100 * MiB) throw new Error('memory is overcommitted');
    } else if (instruction?.type === 'stop' && run) {
      run.stopped = true;
    }
  }

  work(faulty) {
    const run = this.pick([...this.runs.values()]);
    if (!run) return;
    const post = (type, more) => this.mail.push({ type, id: run.id, attempt: run.attempt, ...more });
    const broken = run.stopped || (faulty && this.random.uniform() < 0.15);
    if (broken || run.iteration === 3) {
      this.runs.delete(run.id);
      post('ended', { outcome: broken ? failure(this.pick(['interrupted', 'interrupted', 'storage'])) : success });
    } else if (run.admitted) {
      post('progressed', { entry: { iteration: ++run.iteration, seconds: 1 } });
    } else {
      post('measured', { memory: run.memory });
    }
  }

  deliver(faulty) {
    if (this.mail.length === 0) return;
    const [event] = this.mail.splice(this.random.integer(this.mail.length), 1);
    const fate = faulty ? this.random.uniform() : 1;
    // A run reports its end within the process, so that report is lost only in a crash.
    if (fate < 0.2 && event.type !== 'ended') return;
    if (fate < 0.5) this.mail.push(event);
    this.send(event);
  }

  tick() {
    this.now += 1000;
    this.send({ type: 'ticked', capacity: { coordinator: 100 * MiB, workers: this.workers } });
  }

  disturb() {
    const [draw, id] = [this.random.uniform(), String(this.random.integer(16))];
    if (draw < 0.02) this.elect();
    else if (draw < 0.06) this.workers = this.pick([[], [worker()], [worker()]]);
    else if (draw < 0.16)
      this.send({ type: 'requested', id, action: this.pick(['cancel', 'suspend', 'resume', 'delete']) });
    else if (draw < 0.3 && !this.accepted.has(id)) {
      this.send({ type: 'submitted', submission: submission(id, { priority: this.random.integer(3) }) });
    }
  }

  step(faulty) {
    if (faulty) this.disturb();
    for (let count = this.random.integer(6); count > 0; count--) this.carryOut();
    this.work(faulty);
    for (let count = this.random.integer(4); count > 0; count--) this.deliver(faulty);
    if (this.random.uniform() < 0.3) this.tick();
  }
}

test('under seeded schedules of lost, late and repeated messages and crashes, every accepted job ends exactly once', () => {
  const endings = new Set();
  for (let seed = 1; seed <= 200; seed++) {
    const world = new World(seed);
    for (let step = 0; step < 400; step++) world.step(true);
    world.workers = [worker()];
    for (const id of world.scheduler.jobs.keys()) world.send({ type: 'requested', id, action: 'resume' });
    const busy = () => world.scheduler.liveJobs().size + world.instructions.length > 0;
    for (let step = 0; step < 3000 && busy(); step++) world.step(false);

    expect(busy(), `seed ${seed}`).toBe(false);
    const unfinished = [...world.accepted].filter(
      (id) => !world.deleted.has(id) && !isFinished(world.ledger.get(id).state),
    );
    expect(unfinished, `seed ${seed}`).toEqual([]);
    for (const { state, error } of world.ledger.values()) endings.add(error?.kind ?? state);
  }
  expect([...endings].sort()).toEqual(['cancelled', 'interrupted', 'memory', 'storage', 'succeeded']);
});
