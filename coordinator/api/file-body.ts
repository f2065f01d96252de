// Routes whose body is a file, streamed to disk as it arrives.
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { formatBytes } from '../bytes.js';
import { plainText } from '../jobs/spec.js';
import { Refusal } from '../refusal.js';
import type { Api } from './context.js';

export const fileQuery = z.strictObject({
  fileName: plainText(255)
    .regex(/^[^/]*$/, 'must not hold a slash')
    .describe("the file's name, whose ending tells its format; a .tar stands for a folder"),
});

/** Routes added inside `add` get their body unparsed, whatever its type. */
export function withFileBodies(api: Api, add: (api: Api) => void): void {
  void api.register((scope, _options, done) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', (_request, _payload, parsed) => parsed(null));
    add(scope);
    done();
  });
}

export async function* fileBody({ raw, headers }: FastifyRequest, limit: number): AsyncGenerator<Buffer> {
  const tooLarge = new Refusal(413, `the file is over the coordinator's limit of ${formatBytes(limit)} (--max-upload)`);
  if (Number(headers['content-length']) > limit) throw tooLarge;
  let received = 0;
  try {
    // The socket has to outlive a failure, to carry the answer.
    for await (const chunk of raw.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      if ((received += chunk.length) > limit) throw tooLarge;
      yield chunk;
    }
  } finally {
    raw.resume();
  }
}
