import { afterEach, beforeEach, expect, test } from 'vitest';
import { Ledger } from '../../../coordinator/jobs/ledger.js';
import { Term } from '../../../coordinator/jobs/term.js';
import { connectNats } from '../../../proto/nats.js';
import { startNats } from '../../support/nats.js';
import { until } from '../../support/processes.mjs';

let nats, connection;
beforeEach(async () => {
  nats = await startNats();
  connection = await connectNats({ url: nats.url });
});
afterEach(() => connection.close().then(nats.stop));

/** `renewSeconds` longer than `seconds` stands for a leader that is frozen and believes its lease is still good. */
async function elect(seconds, { renewSeconds = seconds, signal = new AbortController().signal } = {}) {
  const ledger = await Ledger.open(connection);
  const { epoch, lease } = await ledger.campaign(seconds, signal, () => {});
  const term = new Term(ledger, epoch, { ...lease, seconds: renewSeconds });
  return term;
}

test('a deposed leader can neither change, create nor remove a record', async () => {
  for (const write of [(t) => t.put('job.a', { by: 'old' }), (t) => t.put('job.new', {}), (t) => t.remove('job.a')]) {
    const old = await elect(0.1, { renewSeconds: 3600 });
    const current = await elect(0.1, { renewSeconds: 3600 });
    await current.put('job.a', { by: 'current' });
    await expect(write(old)).rejects.toThrow('another coordinator has taken over');
    await expect(old.fence()).rejects.toThrow('taken over');
    expect(await current.ledger.readAll('job')).toEqual([{ by: 'current' }]);
    expect(current.epoch).toBeGreaterThan(old.epoch);
    expect(current.lease.cluster).toBe(old.lease.cluster);
    await current.resign();
  }
});

test('of several that start together on an empty ledger, one leads, and another as soon as it resigns', async () => {
  await Ledger.open(connection);
  const stop = new AbortController();
  const leaders = [];
  const campaign = async () => {
    while (!stop.signal.aborted) {
      const term = await elect(3600, stop).catch(() => undefined);
      if (term) return leaders.push(term);
    }
  };
  const campaigns = [campaign(), campaign(), campaign()];
  await until('a leader', () => leaders.length > 0);
  await leaders[0].put('job.a', {});
  expect(leaders).toHaveLength(1);
  await leaders[0].resign();
  await until('its successor', () => leaders.length === 2);
  stop.abort();
  await Promise.all(campaigns);
  expect(leaders).toHaveLength(2);
  await leaders[1].resign();
});

test('a write whose acknowledgement was lost is not taken for a takeover', async () => {
  const term = await elect(3600);
  const write = term.ledger.write.bind(term.ledger);
  term.ledger.write = async (...args) => {
    term.ledger.write = write;
    await write(...args);
    throw new Error('timeout');
  };
  await term.put('job.a', { n: 1 });
  await term.put('job.b', { n: 2 });
  await term.remove('job.b');
  expect(await term.ledger.readAll('job')).toEqual([{ n: 1 }]);
  await term.resign();
});

test('records of a later version are refused', async () => {
  const ledger = await Ledger.open(connection);
  await connection.request('$KV.lacuna-records.job.a', JSON.stringify({ version: 2, value: {} }));
  await expect(ledger.readAll('job')).rejects.toThrow(/version 2.*upgrade/);
});
