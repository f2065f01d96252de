import { createHash, timingSafeEqual } from 'node:crypto';
import { isIPv4 } from 'node:net';
import type { FastifyRequest } from 'fastify';
import { InputError } from '../../src/errors.js';
import { Refusal } from '../refusal.js';
import type { Settings } from '../settings.js';

const isLoopback = (host: string): boolean =>
  ['localhost', '::1', '[::1]'].includes(host) || (isIPv4(host) && host.startsWith('127.'));

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

const matches = (given: string, token?: string): boolean => !!token && timingSafeEqual(digest(given), digest(token));

export function checkAccessSettings({ host, token, readToken }: Pick<Settings, 'host' | 'token' | 'readToken'>): void {
  if (!token && !isLoopback(host)) throw new InputError(`listening on ${host} needs a token; set LACUNA_TOKEN`);
  if (readToken && (!token || token === readToken)) {
    throw new InputError('LACUNA_READ_TOKEN needs a different LACUNA_TOKEN beside it');
  }
}

/** With no token, a web page could still reach us through the user's browser, by a form or by rebinding its name. */
function requireLocalCaller({ hostname, host, headers }: FastifyRequest): void {
  const isForeignPage = headers.origin !== undefined && headers.origin.replace(/^https?:\/\//, '') !== host;
  if (isLoopback(hostname) && !isForeignPage) return;
  throw new Refusal(403, 'without LACUNA_TOKEN the coordinator serves only localhost, and no pages of other sites');
}

export function authorize(request: FastifyRequest, { token, readToken }: Settings): void {
  if (!token) return requireLocalCaller(request);
  const given = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1];
  if (given === undefined) throw new Refusal(401, 'the coordinator needs a bearer token; set LACUNA_TOKEN');
  if (matches(given, token)) return;
  if (!matches(given, readToken))
    throw new Refusal(401, 'the coordinator does not know this token; check LACUNA_TOKEN');
  if (request.method !== 'GET' && request.method !== 'HEAD') throw new Refusal(403, 'this token may only read');
}
