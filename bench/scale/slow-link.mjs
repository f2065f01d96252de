// A TCP proxy that delays and paces what passes through it, since not every kernel has netem.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** One direction of the link. All connections share its bandwidth. */
function direction(link) {
  let freeAt = 0;
  return (from, to) => {
    const queue = [];
    const deliver = () => {
      while (queue.length > 0 && queue[0].due <= performance.now()) to.write(queue.shift().chunk);
      if (queue.length > 0) setTimeout(deliver, queue[0].due - performance.now());
    };
    from.on('data', (chunk) => {
      const now = performance.now();
      freeAt = Math.max(freeAt, now) + (1000 * chunk.length) / link.bytesPerSecond;
      if (queue.push({ chunk, due: Math.max(now, freeAt) + 1000 * link.delay }) === 1) deliver();
    });
    from.on('error', () => {}).on('close', () => to.destroy());
  };
}

/** The returned link's `delay` (seconds, one way) and `bytesPerSecond` may be changed at any time. */
export async function slowLink(host, port) {
  const link = { delay: 0, bytesPerSecond: Infinity };
  const [inwards, outwards] = [direction(link), direction(link)];
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host, port, noDelay: true });
    inwards(near, far);
    outwards(far, near);
  });
  await once(server.listen(0, host).unref(), 'listening');
  return Object.assign(link, { port: server.address().port });
}
