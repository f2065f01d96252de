/**
 * Resolves at the first SIGTERM or SIGINT, so that the caller can stop in good order. A second one ends the process
 * at once, and so does the death of a parent that started it with a message channel.
 */
export function untilShutdown(): Promise<void> {
  let asked = false;
  return new Promise((resolve) => {
    const stop = (): void => {
      if (asked) process.exit(1);
      asked = true;
      resolve();
    };
    process.on('SIGTERM', stop).on('SIGINT', stop);
    if (!process.channel) return;
    process.on('disconnect', () => process.exit(1));
    process.channel.unref();
  });
}

/** Lets the process end by itself, but not be held up by a connection that is still being tried. */
export function exitSoon(): void {
  setTimeout(() => process.exit(), 500).unref();
}
