import { serveDriver } from '../../coordinator/runs/driver-thread.js';
import { folderStore } from '../../proto/stores/folder-store.js';
import { inProcessTransport, type Switchboard } from '../../proto/transports/in-process.js';
import type { Receive } from '../../proto/transports/transport.js';
import { DRIVER_ADDRESS, serveEmbeddedWorker, type EmbeddedSite } from './threads.js';

await serveDriver(({ own, ports, temporary }: EmbeddedSite) => {
  const switchboard: Switchboard = new Map();
  serveEmbeddedWorker(own, { switchboard });
  let receive: Receive | undefined;
  const transport = inProcessTransport(DRIVER_ADDRESS, { switchboard, ports }, (message) => receive?.(message));
  return {
    store: folderStore(own.folder),
    feed: { shared: ports.size > 0 },
    reliable: true,
    temporary,
    connect(receiver) {
      receive = receiver;
      // A port cannot be opened again, so the ports stay open until the thread ends.
      return { ...transport, close: () => Promise.resolve() };
    },
  };
});
