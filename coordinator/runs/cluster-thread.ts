// A run on a cluster has a connection of its own, so that its factors never pass through the coordinator's event loop.
import { randomUUID } from 'node:crypto';
import { connectNats, type NatsSettings } from '../../proto/nats.js';
import { natsStore } from '../../proto/stores/nats-store.js';
import { natsTransport } from '../../proto/transports/nats.js';
import { serveDriver } from './driver-thread.js';

/** For a smaller array, naming its pieces costs about as much as sending them. */
const KEEP_PIECES_FROM = 32 << 10;

await serveDriver(async (settings: NatsSettings, { job }, signal) => {
  const connection = await connectNats(settings, { name: `lacuna job ${job}`, wait: true });
  return {
    store: natsStore(connection, job, { replicas: settings.replicas, signal }),
    feed: { keepPiecesFrom: KEEP_PIECES_FROM },
    reliable: false,
    connect: (receive) => natsTransport(connection, `driver-${randomUUID()}`, receive),
  };
});
