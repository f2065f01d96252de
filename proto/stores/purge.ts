// nats-server 2.9.10, which Debian 12 ships, goes on counting the bytes of a filtered purge against its storage limit,
// so every replaced checkpoint would use up room until a restart. It does count messages that are deleted one by one.
import { jetstream, type JetStreamClient, type JetStreamManager } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';

const miscounts = (connection: NatsConnection): boolean => /^2\.\d\./.test(connection.info?.version ?? '');

function mendPurge(manager: JetStreamManager, connection: NatsConnection): JetStreamManager {
  const { streams } = manager;
  const purge = streams.purge.bind(streams);
  streams.purge = async (stream, options) => {
    if (!options?.filter || !miscounts(connection)) return purge(stream, options);
    for (let purged = 0, seq = 1; ; purged++) {
      const query = { seq, next_by_subj: options.filter };
      const message = await streams.getMessage(stream, query);
      if (!message) return { success: true, purged };
      await streams.deleteMessage(stream, message.seq, false);
      seq = message.seq + 1;
    }
  };
  return manager;
}

/** A client whose purges give their room back on every server, those that the object store makes by itself included. */
export function purgingClient(connection: NatsConnection): JetStreamClient {
  const client = jetstream(connection);
  const openManager = client.jetstreamManager.bind(client);
  client.jetstreamManager = async (checkAPI) => mendPurge(await openManager(checkAPI), connection);
  return client;
}
