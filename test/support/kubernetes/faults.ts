// A proxy between the controller and the API server, real or fake, that goes wrong on demand.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';

const EXPIRED = { kind: 'Status', code: 410, reason: 'Expired', message: 'too old resource version' };

const refuse = (response, status) => response.writeHead(status.code).end(JSON.stringify(status));

/** Each is given the response, and a function that passes the request on. */
const FAULTS = {
  conflict: (response) => refuse(response, { kind: 'Status', code: 409, reason: 'Conflict', message: 'modified' }),
  unavailable: (response) => refuse(response, { kind: 'Status', code: 503, message: 'starting' }),
  gone: (response) => refuse(response, EXPIRED),
  expired: (response) => response.end(`${JSON.stringify({ type: 'ERROR', object: EXPIRED })}\n`),
  silent: (response) => response.writeHead(200).flushHeaders(),
  reset: (response) => response.destroy(),
  lostReply: (response, pass) => pass((reply) => reply.resume().on('end', () => response.destroy())),
};

/** It adds no credentials: the server sees the caller's own token. */
export async function startFaultyProxy({ server: upstream, caFile, caData, skipTLSVerify }) {
  const ca = caFile ? readFileSync(caFile) : caData && Buffer.from(caData, 'base64');
  const send = upstream.startsWith('https:') ? secureRequest : plainRequest;
  const proxy = {
    /** Gives the name of a fault for a request, or nothing. */
    choose: () => undefined,
    injected: [],
    /** The requests that RBAC refused. */
    forbidden: [],
    cutConnections: () => server.closeAllConnections(),
    stop: () => server.close().closeAllConnections(),
  };
  const server = createServer((request, response) => {
    const { method, url, headers } = request;
    const pass = (onReply) => {
      const options = { method, headers, ca, rejectUnauthorized: !skipTLSVerify };
      delete headers.host;
      const onward = send(upstream + url, options, (reply) => onReply(reply.on('error', () => response.destroy())));
      request.pipe(onward.on('error', () => response.destroy()));
      response.on('close', () => onward.destroy());
    };
    const fault = proxy.choose({ method, url, isWatch: url.includes('watch=true') });
    if (fault) {
      proxy.injected.push(fault);
      return FAULTS[fault](response, pass);
    }
    pass((reply) => {
      if (reply.statusCode === 403) proxy.forbidden.push(`${method} ${url}`);
      response.writeHead(reply.statusCode, reply.headers).flushHeaders();
      reply.pipe(response);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(proxy, { url: `http://127.0.0.1:${server.address().port}` });
}
