/** Whether the work finished in time. It goes on either way. */
export function within(milliseconds: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, milliseconds, false);
    void work.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
  });
}
