import type { Factor, Result, Span, Task } from '../proto/messages.js';
import { bytesOf, decodeValue } from '../proto/values.js';
import type { Piece } from '../src/methods/method.js';
import { layersOf } from '../src/methods/round.js';

/** The bytes of each span, in order, or undefined if the holder cannot give them all. */
export type PullSpans = (holder: string, spans: readonly Span[]) => Promise<readonly Uint8Array[] | undefined>;

/** The pieces that this worker made in one run's latest rounds. Factors are put together from them and from peers'. */
export class Pieces {
  private steps = new Map<number, Map<number, Uint8Array[]>>();
  private latestStep = 0;

  constructor(private readonly pull: PullSpans) {}

  /** Returns whether the step is one whose pieces are wanted. */
  keep(step: number, results: readonly Result[]): boolean {
    const kept = this.steps.get(step);
    if (!kept) return false;
    for (const { partition, piece } of results) {
      if (piece) kept.set(partition, layersOf(decodeValue(piece) as Piece).map(bytesOf));
    }
    return true;
  }

  find(spans: readonly Span[]): Uint8Array[] | undefined {
    const found = spans.map(
      ({ step, partition, layer, data }) => data ?? this.steps.get(step)?.get(partition)?.[layer],
    );
    return found.every((bytes) => bytes !== undefined) ? found : undefined;
  }

  /**
   * The task with its factors whole, each in a buffer of its own. One that cannot be put together is left without data,
   * and the session then reports it as lacking.
   */
  async complete(step: number, task: Task): Promise<Task> {
    if (step > this.latestStep) {
      this.latestStep = step;
      this.steps = new Map(
        task.keptSteps.map((kept) => [kept, this.steps.get(kept) ?? new Map<number, Uint8Array[]>()]),
      );
    }
    const whole = async (factor: Factor) => ({
      ...factor,
      data: factor.spans.length > 0 ? await this.gather(factor.spans) : factor.data && new Uint8Array(factor.data),
      spans: [],
    });
    return { ...task, factors: await Promise.all(task.factors.map(whole)) };
  }

  private async gather(spans: readonly Span[]): Promise<Uint8Array | undefined> {
    const byHolder = new Map<string, { span: Span; offset: number }[]>();
    let length = 0;
    for (const span of spans) {
      if (!byHolder.has(span.holder)) byHolder.set(span.holder, []);
      byHolder.get(span.holder)!.push({ span, offset: length });
      length += span.byteLength;
    }
    const bytes = new Uint8Array(length);
    const fetches = [...byHolder].map(async ([holder, placed]) => {
      const wanted = placed.map(({ span }) => span);
      const parts = holder ? await this.pull(holder, wanted) : this.find(wanted);
      if (!parts || wanted.some(({ byteLength }, index) => parts[index]?.length !== byteLength)) return false;
      placed.forEach(({ offset }, index) => bytes.set(parts[index], offset));
      return true;
    });
    return (await Promise.all(fetches)).every(Boolean) ? bytes : undefined;
  }
}
