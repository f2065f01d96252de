import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { nkeys } from '@nats-io/transport-node';
import { expect, onTestFinished, test } from 'vitest';
import { connectNats } from '../../proto/nats.js';
import { temporaryFolder } from '../support/files.js';
import { startNats, writeCertificate } from '../support/nats.js';
import { until } from '../support/processes.mjs';

const folder = temporaryFolder();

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

test('TLS checks the address that was given, and follows a renewal of the certificates', async () => {
  const { cert, config } = writeCertificate(folder, 'IP:127.0.0.1');
  const server = await startNats({ config });
  onTestFinished(server.stop);
  const connection = await connectNats({ url: server.url, caFile: cert });
  onTestFinished(() => connection.close());

  writeCertificate(folder, 'IP:127.0.0.1');
  await server.restart();
  await until('a reconnection', () => connection.rtt().then(() => true), 10);

  writeCertificate(folder, 'DNS:localhost');
  await server.restart();
  await expect(connectNats({ url: server.url, caFile: cert })).rejects.toThrow(/127.0.0.1 is not in the cert/);
});

test('each reconnection presents the latest credentials that were whole', async () => {
  const presented = [];
  const server = createServer((socket) => {
    socket.on('error', () => {}).write('INFO {"version":"2.14.0","max_payload":1048576,"nonce":"once"}\r\n');
    socket.once('data', (line) => {
      presented.push(/"jwt":"(\w+)"/.exec(line)[1]);
      socket.write('PONG\r\n');
    });
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const credentialsFile = join(folder, 'user.creds');
  const seed = Buffer.from(nkeys.createUser().getSeed());
  const textOf = (jwt) => [jwt, seed].map((part) => `-----BEGIN-----\n${part}\n------END------\n`).join('');

  writeFileSync(credentialsFile, textOf('first'));
  const connection = await connectNats({ url: `127.0.0.1:${server.address().port}`, credentialsFile });
  onTestFinished(() => connection.close());
  for (const text of [textOf('second'), '-----BEG']) {
    writeFileSync(credentialsFile, text);
    const statuses = connection.status();
    await connection.reconnect();
    for await (const { type } of statuses) if (type === 'reconnect') break;
  }
  expect(presented).toEqual(['first', 'second', 'second']);
});
