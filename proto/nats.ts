import { readFileSync } from 'node:fs';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import type { Authenticator, NatsConnection, NodeConnectionOptions, TlsOptions } from '@nats-io/transport-node';
import { InputError, messageOf } from '../src/errors.js';

/** Distinct errors that are logged for one connection. */
const MAX_REPORTS = 20;

/** How to reach NATS. Plain data, so that each thread can open a connection of its own. */
export interface NatsSettings {
  /** One address or several, separated by commas. Each may hold `user:password@` or `token@`. */
  readonly url: string;
  readonly user?: string;
  readonly password?: string;
  readonly token?: string;
  /** A `.creds` file. */
  readonly credentialsFile?: string;
  /** Any of these files, or a `tls://` address, makes TLS a requirement. */
  readonly caFile?: string;
  readonly certFile?: string;
  readonly keyFile?: string;
  /** Copies that JetStream keeps of what is stored; 3 on a three-node cluster. By default 1. */
  readonly replicas?: number;
}

export interface ConnectOptions {
  /** Shown in the server's monitoring. */
  readonly name?: string;
  /** Keep trying until the server is there, rather than fail. */
  readonly wait?: boolean;
  /** A server that misses three pings is given up. */
  readonly pingMilliseconds?: number;
}

function parseAddress(address: string): URL {
  try {
    return new URL(address.includes('://') ? address.trim() : `nats://${address.trim()}`);
  } catch {
    throw new InputError('the NATS address is not a URL; write it as nats://HOST:PORT');
  }
}

/** The addresses without their secrets, for messages and logs. */
export function describeNats({ url }: NatsSettings): string {
  return url
    .split(',')
    .map(parseAddress)
    .map(({ protocol, host }) => `${protocol}//${host}`)
    .join(',');
}

function readSecret(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new InputError(`cannot read ${path} for the NATS connection: ${messageOf(error)}`);
  }
}

/** Credentials expire, so each reconnection reads them again. */
async function authenticatorOf(path: string): Promise<Authenticator> {
  const { credsAuthenticator } = await import('@nats-io/transport-node');
  let content = readSecret(path);
  return (nonce) => {
    try {
      const latest = readSecret(path);
      const proof = credsAuthenticator(latest)(nonce);
      content = latest;
      return proof;
    } catch {
      // The file may be half written, and an error here would close the connection for good.
      return credsAuthenticator(content)(nonce);
    }
  };
}

/** Given paths, the client reads the files at each reconnection, and so follows a certificate's renewal. */
function tlsOf({ caFile, certFile, keyFile }: NatsSettings, addresses: readonly URL[]): TlsOptions & ConnectionOptions {
  for (const path of [caFile, certFile, keyFile]) if (path) readSecret(path);
  const hosts = addresses.map(({ hostname }) => hostname.replace(/^\[|\]$/g, ''));
  return {
    caFile,
    certFile,
    keyFile,
    // For a server that is named by its IP address, the client would ask for a certificate of "localhost".
    // Any other name is one that the user gave, or that the cluster advertises.
    checkServerIdentity(name, certificate) {
      const names = name === 'localhost' ? hosts : [name, ...hosts];
      const faults = names.map((host) => checkServerIdentity(host, certificate));
      return faults.every(Boolean) ? faults[0] : undefined;
    },
  };
}

async function securityOf(settings: NatsSettings, addresses: readonly URL[]): Promise<NodeConnectionOptions> {
  const { credentialsFile, caFile, certFile, keyFile } = settings;
  const [name, secret] = [addresses[0].username, addresses[0].password].map(decodeURIComponent);
  const encrypted = caFile ?? certFile ?? keyFile ?? addresses.some(({ protocol }) => protocol === 'tls:');
  return {
    user: settings.user ?? (secret ? name : undefined),
    pass: settings.password ?? (secret || undefined),
    token: settings.token ?? (name && !secret ? name : undefined),
    ...(credentialsFile && { authenticator: await authenticatorOf(credentialsFile) }),
    ...(encrypted && { tls: tlsOf(settings, addresses) }),
  };
}

/**
 * The client flushes its socket before it leaves a silent server, and with a full send buffer that lasts until TCP gives
 * up. It has no public way to close without flushing.
 */
async function dropWhenStale(connection: NatsConnection): Promise<void> {
  const { protocol } = connection as unknown as { protocol: { transport: { close(): Promise<void> } } };
  for await (const { type } of connection.status()) if (type === 'staleConnection') await protocol.transport.close();
}

/** The connection comes back by itself after any outage. Messages published meanwhile may be lost. */
export async function connectNats(settings: NatsSettings, options: ConnectOptions = {}): Promise<NatsConnection> {
  const { connect } = await import('@nats-io/transport-node');
  const addresses = settings.url.split(',').map(parseAddress);
  const security = await securityOf(settings, addresses);
  for (;;) {
    try {
      const connection = await connect({
        ...security,
        servers: addresses.map(({ host }) => host),
        name: options.name,
        timeout: 5000,
        maxReconnectAttempts: -1,
        reconnectTimeWait: 250,
        pingInterval: options.pingMilliseconds ?? 3000,
        maxPingOut: 3,
        ignoreAuthErrorAbort: true,
        noAsyncTraces: true,
      });
      void dropWhenStale(connection);
      return connection;
    } catch (error) {
      const cause = messageOf(error);
      const refused = /authori[sz]ation|authentication|certificate|tls|ssl/i.test(cause);
      if (refused || !options.wait) {
        const remedy = refused ? 'check the credentials and TLS settings' : 'check that nats-server is running there';
        throw new Error(`cannot connect to NATS at ${describeNats(settings)} (${cause}); ${remedy}`, { cause: error });
      }
      await new Promise((resolve) => setTimeout(resolve, 250));
    }
  }
}

/** The client tells nobody of a publication or subscription that the server forbids, nor of an outage. */
export async function reportTrouble(connection: NatsConnection, report: (message: string) => void): Promise<void> {
  const reported = new Set<string>();
  for await (const status of connection.status()) {
    if (status.type === 'disconnect') report(`lost the connection to NATS at ${status.server}`);
    else if (status.type === 'reconnect') {
      reported.clear();
      report(`connected to NATS again, at ${status.server}`);
    } else if (status.type === 'error' && !reported.has(status.error.message) && reported.size < MAX_REPORTS) {
      reported.add(status.error.message);
      report(`NATS refuses: ${status.error.message}`);
    }
  }
}
