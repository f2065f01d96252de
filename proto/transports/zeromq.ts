import { lookup } from 'node:dns/promises';
import { curveKeyPair, Pull, Push } from 'zeromq';
import { decodeEnvelope, encodeEnvelope } from '../wire.js';
import type { Receive, Transport } from './transport.js';

/** A socket would try for ever to reach a peer that has gone, so one that is unused this long is closed. */
const IDLE_MILLISECONDS = 60_000;
const LINGER_MILLISECONDS = 1000;
/** Between an address's endpoint and its key. Z85, the keys' alphabet, has no space. */
const SEPARATOR = ' ';
const WILDCARDS = ['0.0.0.0', '::'];
/** In seconds. An inlet never writes, so it would keep for ever the connection of a machine that has vanished. */
const KEEP_ALIVE = { tcpKeepalive: 1, tcpKeepaliveIdle: 120, tcpKeepaliveInterval: 30 };

interface Outlet {
  readonly socket: Push;
  readonly expiry: NodeJS.Timeout;
  /** A socket takes one `send` at a time. */
  sent: Promise<void>;
}

/**
 * Listens on a free port of `host`, under CURVE with a fresh key pair. The address holds the public key, without which
 * no handshake succeeds, so only those who were told the address can connect. Use it on the main thread only: ending a
 * thread that waits on a socket aborts the process.
 */
export async function zeromqTransport(host: string, receive: Receive): Promise<Transport> {
  const { publicKey, secretKey } = curveKeyPair();
  // ZeroMQ binds only to an address, and takes a host's name for that of an interface.
  const { address: ip, family } = await lookup(host);
  if (WILDCARDS.includes(ip))
    throw new Error(`--peer-host ${host} is no address at which a peer could reach this worker`);
  const inlet = new Pull({
    curveServer: true,
    curveSecretKey: secretKey,
    linger: 0,
    ipv6: family === 6,
    ...KEEP_ALIVE,
  });
  try {
    await inlet.bind(`tcp://${family === 6 ? `[${ip}]` : ip}:*`);
  } catch (error) {
    inlet.close();
    throw error;
  }
  const listening = (async () => {
    for await (const [bytes] of inlet) {
      const message = decodeEnvelope(bytes);
      if (message) receive(message);
    }
  })();

  const outlets = new Map<string, Outlet>();
  const hangUp = (address: string) => {
    const { socket, expiry } = outlets.get(address)!;
    clearTimeout(expiry);
    socket.close();
    outlets.delete(address);
  };
  const dial = (address: string): Outlet | undefined => {
    const [endpoint, curveServerKey] = address.split(SEPARATOR);
    let socket: Push | undefined;
    try {
      // Even this throws, past the 1,023 sockets that a context allows.
      socket = new Push({ sendTimeout: 0, linger: LINGER_MILLISECONDS, ipv6: endpoint.includes('[') });
      Object.assign(socket, { curveServerKey, curvePublicKey: publicKey, curveSecretKey: secretKey });
      socket.connect(endpoint);
    } catch {
      socket?.close();
      return undefined;
    }
    const expiry = setTimeout(() => hangUp(address), IDLE_MILLISECONDS).unref();
    outlets.set(address, { socket, expiry, sent: Promise.resolve() });
    return outlets.get(address);
  };

  return {
    address: `${inlet.lastEndpoint}${SEPARATOR}${publicKey}`,
    send(to, message) {
      const outlet = inlet.closed ? undefined : (outlets.get(to) ?? dial(to));
      if (!outlet) return;
      const bytes = Buffer.concat(encodeEnvelope(message));
      outlet.expiry.refresh();
      outlet.sent = outlet.sent.then(() => outlet.socket.send(bytes)).catch(() => {});
    },
    async close() {
      inlet.close();
      await Promise.all([listening, ...[...outlets.values()].map(({ sent }) => sent)]);
      for (const address of outlets.keys()) hangUp(address);
    },
  };
}
