// The messages of lacuna.proto as object literals. Only types are imported, so embedded fits never load protobuf.
import type * as generated from './generated/lacuna_pb.js';

type Literal<T> = T extends Uint8Array
  ? Uint8Array
  : T extends object
    ? { readonly [Key in keyof T as Exclude<Key, `$${string}`>]: Each<T[Key]> }
    : T;
type Each<T> = T extends (infer Item)[] ? readonly Literal<Item>[] : Literal<T>;

export type Envelope = Literal<generated.Envelope>;
export type Body = Envelope['body'];
export type Task = Literal<generated.Task>;
export type Factor = Literal<generated.Factor>;
export type Span = Literal<generated.Span>;
export type Results = Literal<generated.Results>;
export type Result = Literal<generated.Result>;
export type Failure = Literal<generated.Failure>;
export type Heartbeat = Literal<generated.Heartbeat>;

/** Names one run of a job. */
export type RunId = Pick<Envelope, 'job' | 'epoch' | 'run'>;

/** Negative if `a` is an earlier run of the job than `b`, and zero if it is the same. */
export const compareRuns = (a: RunId, b: RunId): number => a.epoch - b.epoch || a.run - b.run;

export function replyTo({ job, epoch, run, step }: Envelope, from: string, body: Body): Envelope {
  return { job, epoch, run, step, from, body };
}

/** A copy of a body in which each byte field, in a fixed order, has been replaced. */
export function mapBytes(body: Body, replace: (bytes: Uint8Array) => Uint8Array): Body {
  const withData = <T extends { readonly data?: Uint8Array }>(item: T): T =>
    item.data ? { ...item, data: replace(item.data) } : item;
  if (body.case === 'task') {
    const args = body.value.args.map(replace);
    const factors = body.value.factors.map((factor) =>
      factor.spans.length > 0 ? { ...withData(factor), spans: factor.spans.map(withData) } : withData(factor),
    );
    return { ...body, value: { ...body.value, args, factors } };
  }
  if (body.case === 'results') {
    const results = body.value.results.map(({ partition, value, piece }) => ({
      partition,
      value: replace(value),
      piece: piece && replace(piece),
    }));
    return { ...body, value: { ...body.value, results } };
  }
  return body.case === 'pieces' ? { ...body, value: { ...body.value, data: body.value.data.map(replace) } } : body;
}

/** The bytes of values and arrays in a message. Its framing adds a few dozen for each partition. */
export function payloadBytes({ body }: Envelope): number {
  let total = 0;
  mapBytes(body, (bytes) => {
    total += bytes.length;
    return bytes;
  });
  return total;
}
