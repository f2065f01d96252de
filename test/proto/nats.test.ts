import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { nkeys } from '@nats-io/transport-node';
import { describe, expect, it, onTestFinished } from 'vitest';
import { connectNats, describeNats } from '../../proto/nats.js';
import { InputError } from '../../src/errors.js';
import { temporaryFolder } from '../support/files.js';
import { startNats } from '../support/nats.js';

const folder = temporaryFolder();

async function serve(config) {
  const server = await startNats({ config });
  onTestFinished(server.stop);
  return server;
}

async function works(settings, options) {
  const connection = await connectNats(settings, options);
  await connection.flush();
  await connection.close();
  return true;
}

describe('connecting to NATS', () => {
  it('takes a user and password from the settings or from the address, and never repeats them', async () => {
    const { url } = await serve('authorization { user: "ann", password: "p@ss" }');
    expect(await works({ url, user: 'ann', password: 'p@ss' })).toBe(true);
    expect(await works({ url: url.replace('//', '//ann:p%40ss@') })).toBe(true);
    const wrong = { url: url.replace('//', '//ann:hunter2@') };
    const { message } = await works(wrong, { wait: true }).catch((error) => error);
    expect(message).toContain('check the credentials');
    expect(message).not.toContain('hunter2');
    expect(describeNats(wrong)).toBe(url);
  });

  it('takes a token', async () => {
    const { url } = await serve('authorization { token: "s3cret" }');
    expect(await works({ url, token: 's3cret' })).toBe(true);
    expect(await works({ url: url.replace('//', '//s3cret@') })).toBe(true);
    await expect(works({ url })).rejects.toThrow('check the credentials');
  });

  it('signs in with the key in a credentials file', async () => {
    const user = nkeys.createUser();
    const { url } = await serve(`authorization { users: [{ nkey: ${user.getPublicKey()} }] }`);
    const section = (name, text) => `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n`;
    const credentialsFile = join(folder, 'user.creds');
    const seed = Buffer.from(user.getSeed()).toString();
    writeFileSync(credentialsFile, section('NATS USER JWT', 'unused') + section('USER NKEY SEED', seed));
    expect(await works({ url, credentialsFile })).toBe(true);
    await expect(works({ url })).rejects.toThrow('check the credentials');
  });

  it("checks the server's certificate and shows its own", async () => {
    const [certFile, keyFile] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=localhost';
    const names = ['-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'];
    execFileSync('openssl', [...request.split(' '), ...names, '-keyout', keyFile, '-out', certFile], {
      stdio: 'ignore',
    });
    const files = `cert_file: "${certFile}", key_file: "${keyFile}", ca_file: "${certFile}"`;
    const { url } = await serve(`tls { ${files}, verify: true, timeout: 30 }`);
    expect(await works({ url, caFile: certFile, certFile, keyFile })).toBe(true);
    await expect(works({ url, certFile, keyFile }, { wait: true })).rejects.toThrow('TLS settings');
  });

  it('does not fall back to plain text for a tls:// address', async () => {
    const { url } = await serve('');
    await expect(works({ url: url.replace('nats:', 'tls:') }, { wait: true })).rejects.toThrow('TLS settings');
  });

  it('fails at once, or waits, when the server is not there', async () => {
    const server = await serve('');
    await server.kill();
    await expect(works({ url: server.url })).rejects.toThrow('check that nats-server is running');
    const waiting = works({ url: server.url }, { wait: true });
    await server.restart();
    expect(await waiting).toBe(true);
  });

  it('refuses a malformed address and a missing file as bad input', async () => {
    const { url } = await serve('');
    await expect(works({ url: 'nats://a b' })).rejects.toThrow(InputError);
    await expect(works({ url, caFile: join(folder, 'absent.pem') })).rejects.toThrow(InputError);
  });
});
