import { expect, onTestFinished, test } from 'vitest';
import { connectNats } from '../../proto/nats.js';
import { startNats } from '../support/nats.js';
import { until } from '../support/processes.mjs';

test('a silent server is given up, even with more unsent than the socket can hold', async () => {
  const server = await startNats();
  onTestFinished(server.stop);
  const connection = await connectNats({ url: server.url }, { pingMilliseconds: 200 });
  onTestFinished(() => connection.close());
  server.freeze();
  for (let message = 0; message < 30; message++) connection.publish('anyone', new Uint8Array(1_000_000));
  for await (const { type } of connection.status()) if (type === 'disconnect') break;
  await server.restart();
  expect(await until('an answer', () => connection.flush().then(() => connection.info))).toBeDefined();
});
