/** Keys to work on. A key is never worked on twice at once, and one that is added meanwhile gets another turn. */
export class WorkQueue {
  private readonly due = new Set<string>();
  private readonly active = new Map<string, Promise<void>>();
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private closed = false;

  /** `work` never rejects. It may give the milliseconds after which its key is due again. */
  constructor(
    private readonly concurrency: number,
    private readonly work: (key: string) => Promise<number | undefined>,
  ) {}

  add(key: string): void {
    if (this.closed) return;
    this.due.add(key);
    this.startDue();
  }

  async close(): Promise<void> {
    this.closed = true;
    this.due.clear();
    this.timers.forEach((timer) => clearTimeout(timer));
    await Promise.all(this.active.values());
  }

  private startDue(): void {
    for (const key of this.due) {
      if (this.active.size >= this.concurrency) return;
      if (this.active.has(key)) continue;
      this.due.delete(key);
      clearTimeout(this.timers.get(key));
      this.timers.delete(key);
      this.active.set(
        key,
        this.work(key).then((delay) => this.finish(key, delay)),
      );
    }
  }

  private finish(key: string, delay?: number): void {
    this.active.delete(key);
    // A longer delay would make the timer fire at once.
    if (delay !== undefined && !this.closed) {
      this.timers.set(
        key,
        setTimeout(() => this.add(key), Math.min(delay, 2 ** 31 - 1)),
      );
    }
    this.startDue();
  }
}
