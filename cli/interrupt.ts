export class Interrupted extends Error {
  override readonly name = 'Interrupted';
}

/** The first Ctrl-C or SIGTERM aborts the signal, so that the work can stop in good order. A second ends the process. */
export async function untilInterrupted<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController();
  const release = (): void => void process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  const interrupt = (): void => {
    release();
    controller.abort(new Interrupted('interrupted'));
  };
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  return work(controller.signal).finally(release);
}
