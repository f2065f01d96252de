// Answers that a real S3 gives and s3rver does not.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { S3 } from '../../../coordinator/storage/s3.js';

const ADDRESS = { bucket: 'lake', key: 'ratings.csv' };

/** Gives each answer in turn: a status and headers, or a function of the request and the response. */
async function s3Answering(...answers) {
  const server = createServer((request, response) => {
    const answer = answers.shift();
    return Array.isArray(answer) ? response.writeHead(...answer).end() : answer(request, response);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  return S3.open({ endpoint, region: 'us-east-1', accessKey: 'access', secretKey: 'secret' });
}

test('a request that is throttled, and then cut off, still succeeds', async () => {
  const s3 = await s3Answering([503], ({ socket }) => socket.destroy(), [200]);
  expect(await s3.isFolder(ADDRESS)).toBe(false);
});

test('a bucket in another region is refused for good, with its region', async () => {
  const s3 = await s3Answering([301, { 'x-amz-bucket-region': 'eu-west-1' }]);
  await expect(s3.isFolder(ADDRESS)).rejects.toMatchObject({
    status: 403,
    message: expect.stringMatching(/is in eu-west-1.*--s3-region/),
  });
});

const breaksOff = (_, response) =>
  response.writeHead(200, { etag: 'first', 'content-length': 10 }).write('01234', () => response.socket.end());
const restOf = (etag) => (request, response) =>
  response.writeHead(206, { etag }).end('0123456789'.slice(/^bytes=(\d+)-$/.exec(request.headers.range)[1]));

test('a download that breaks off goes on from there, unless the object has changed', async () => {
  expect(await text((await s3Answering(breaksOff, restOf('first'))).read(ADDRESS))).toBe('0123456789');
  await expect(text((await s3Answering(breaksOff, restOf('second'))).read(ADDRESS))).rejects.toThrow(/changed/);
});
