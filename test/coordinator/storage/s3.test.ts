// Answers that a real S3 gives and s3rver does not.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { S3 } from '../../../coordinator/storage/s3.js';

const ADDRESS = { bucket: 'lake', key: 'ratings.csv' };

/** Gives each answer in turn. */
async function s3Answering(...answers) {
  const server = createServer((_, response) => response.writeHead(...answers.shift()).end()).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  return S3.open({ endpoint, region: 'us-east-1', accessKey: 'access', secretKey: 'secret' });
}

test('a request that is throttled twice still succeeds', async () => {
  const s3 = await s3Answering([503], [503], [200]);
  expect(await s3.isFolder(ADDRESS)).toBe(false);
});

test('a bucket in another region is refused for good, with its region', async () => {
  const s3 = await s3Answering([301, { 'x-amz-bucket-region': 'eu-west-1' }]);
  await expect(s3.isFolder(ADDRESS)).rejects.toMatchObject({
    status: 403,
    message: expect.stringMatching(/is in eu-west-1.*--s3-region/),
  });
});
