// One suite for the promises that every transport makes, then what is peculiar to each.
import { randomBytes, randomUUID } from 'node:crypto';
import { MessageChannel } from 'node:worker_threads';
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { curveKeyPair, Push } from 'zeromq';
import { connectNats } from '../../proto/nats.js';
import { FrameJoiner, framesOf } from '../../proto/transports/frames.js';
import { inProcessTransport } from '../../proto/transports/in-process.js';
import { natsTransport } from '../../proto/transports/nats.js';
import { zeromqTransport } from '../../proto/transports/zeromq.js';
import { decodeEnvelope, encodeEnvelope } from '../../proto/wire.js';
import { startNats } from '../support/nats.js';

let server;
const cleanUps = [];
beforeAll(async () => {
  server = await startNats({ config: 'max_payload: 65536\nmax_pending: 2097152' });
});
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));
afterAll(() => server.stop());

/** Each opens one end for every receiver. */
const networks = {
  'in-process': (receivers) => {
    const ports = receivers.map(() => new Map());
    for (let a = 0; a < receivers.length; a++) {
      for (let b = 0; b < a; b++) {
        const { port1, port2 } = new MessageChannel();
        ports[a].set(`end-${b}`, port1);
        ports[b].set(`end-${a}`, port2);
      }
    }
    return receivers.map((receive, end) => inProcessTransport(`end-${end}`, { ports: ports[end] }, receive));
  },
  NATS: (receivers) =>
    receivers.map(async (receive) => {
      const connection = await connectNats({ url: server.url });
      const transport = natsTransport(connection, randomUUID(), receive);
      await connection.flush();
      return { ...transport, connection, close: () => transport.close().then(() => connection.close()) };
    }),
  ZeroMQ: (receivers) => receivers.map((receive) => zeromqTransport('127.0.0.1', receive)),
};

async function open(network, count) {
  const inboxes = Array.from({ length: count }, () => []);
  const transports = await Promise.all(networks[network](inboxes.map((inbox) => (message) => inbox.push(message))));
  cleanUps.push(...transports.map(({ close }) => close));
  return transports.map((transport, end) => ({ ...transport, inbox: inboxes[end] }));
}

const envelope = (from, step, data = new Uint8Array(0)) => ({
  job: 'job',
  epoch: 3,
  run: 1_790_000_000_000.5,
  step,
  from: from.address,
  body: { case: 'pieces', value: { id: 1, data: [data] } },
});
const noise = (bytes) => new Uint8Array(randomBytes(bytes));
const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 10 });
const arrival = (end, count) => until(() => expect(end.inbox.length).toBe(count));
const stepsOf = (inbox) => inbox.map(({ step }) => step);
const holds = (message, bytes) => Buffer.compare(message.body.value.data[0], bytes) === 0;

describe.each(Object.keys(networks))('the %s transport', (network) => {
  it('carries a message to its addressee alone, and a reply back', async () => {
    const [a, b, c] = await open(network, 3);
    const message = envelope(a, 7, noise(10));
    a.send(b.address, message);
    await arrival(b, 1);
    expect(b.inbox[0]).toMatchObject(message);
    b.send(b.inbox[0].from, envelope(b, 8));
    await arrival(a, 1);
    expect([stepsOf(a.inbox), c.inbox]).toEqual([[8], []]);
  });

  it('keeps large and small messages whole and in order, from two senders at once', async () => {
    const [a, b, c] = await open(network, 3);
    const payloads = [6_000_001, 0, 65_536, 1, 300_000, 5].map(noise);
    for (const [step, data] of payloads.entries())
      for (const end of [a, b]) end.send(c.address, envelope(end, step, data));
    await arrival(c, 2 * payloads.length);
    for (const end of [a, b]) {
      const messages = c.inbox.filter(({ from }) => from === end.address);
      expect(stepsOf(messages)).toEqual([...payloads.keys()]);
      expect(messages.every((message) => holds(message, payloads[message.step]))).toBe(true);
    }
  });

  it('carries a burst in order', async () => {
    const [a, b] = await open(network, 2);
    const steps = [...Array(600).keys()];
    for (const step of steps) a.send(b.address, envelope(a, step));
    await arrival(b, steps.length);
    expect(stepsOf(b.inbox)).toEqual(steps);
  });

  it('is not held up by an addressee that has gone', async () => {
    const [a, b, gone] = await open(network, 3);
    await gone.close();
    a.send(gone.address, envelope(a, 1, noise(1_000_000)));
    a.send('nobody', envelope(a, 2));
    a.send(b.address, envelope(a, 3));
    await arrival(b, 1);
    expect([stepsOf(b.inbox), gone.inbox]).toEqual([[3], []]);
  });

  it('sends its last message before it closes', async () => {
    const [a, b] = await open(network, 2);
    a.send(b.address, envelope(a, 1));
    await a.close();
    await arrival(b, 1);
  });
});

describe('an envelope as bytes', () => {
  const factor = (data, spans = []) => ({ name: 'x', version: 1, type: 'Uint8Array', spans, ...(data && { data }) });
  const factors = [
    factor(noise(2001)),
    factor(undefined),
    factor(noise(0)),
    factor(undefined, [{ step: 4 }, { data: noise(3000) }]),
  ];
  const task = {
    ...envelope({ address: 'a' }, 1),
    body: { case: 'task', value: { args: [noise(5), noise(1025)], factors } },
  };

  it('keeps every byte field in its place, and tells an absent one from an empty one', () => {
    const decoded = decodeEnvelope(Buffer.concat(encodeEnvelope(task)));
    expect(decoded).toMatchObject(task);
    expect(decoded.body.value.factors.map(({ data }) => data?.length)).toEqual([2001, undefined, 0, undefined]);
  });

  it('refers to a large field without copying it', () => {
    expect(encodeEnvelope(task)).toContain(factors[0].data);
  });

  it('is dropped if it is cut short', () => {
    const bytes = Buffer.concat(encodeEnvelope(task));
    for (const end of [0, 3, 50, bytes.length - 8]) expect(decodeEnvelope(bytes.subarray(0, end))).toBeUndefined();
  });
});

describe('over NATS', () => {
  it('messages flow again after the server restarts in the middle of one', async () => {
    const [a, b] = await open('NATS', 2);
    a.send(b.address, envelope(a, 1, noise(8_000_000)));
    await server.restart();
    const data = noise(200_000);
    await vi.waitFor(
      () => {
        a.send(b.address, envelope(a, 2, data));
        expect(stepsOf(b.inbox)).toContain(2);
      },
      { timeout: 60_000, interval: 300 },
    );
    expect(holds(b.inbox.at(-1), data)).toBe(true);
  });

  it('a message that lost a frame is dropped, and the next is not harmed', () => {
    const [first, second] = [noise(100), noise(100)];
    const frames = [...[...framesOf(1, [first], 40)].toSpliced(1, 1), ...framesOf(1, [second], 40)];
    const joiner = new FrameJoiner();
    expect(frames.flatMap((frame) => joiner.add(frame, 0) ?? [])).toEqual([second]);
  });
});

describe('over ZeroMQ', () => {
  it("listens under a host's name, and refuses a wildcard", async () => {
    const inbox = [];
    const named = await zeromqTransport('localhost', (message) => inbox.push(message));
    cleanUps.push(named.close);
    named.send(named.address, envelope(named, 1));
    await arrival({ inbox }, 1);
    await expect(zeromqTransport('0.0.0.0', () => {})).rejects.toThrow(/--peer-host/);
  });

  it('only a sender that was given the key is heard', async () => {
    const [a, b] = await open('ZeroMQ', 2);
    const [endpoint] = b.address.split(' ');
    const unencrypted = new Push({ linger: 0 });
    cleanUps.push(() => unencrypted.close());
    unencrypted.connect(endpoint);
    await unencrypted.send(Buffer.concat(encodeEnvelope(envelope(a, 1))));
    a.send(`${endpoint} ${curveKeyPair().publicKey}`, envelope(a, 2));
    await new Promise((resolve) => setTimeout(resolve, 200));
    a.send(b.address, envelope(a, 3));
    await until(() => expect(stepsOf(b.inbox)).toContain(3));
    expect(stepsOf(b.inbox)).toEqual([3]);
  });
});
