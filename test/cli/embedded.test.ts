import { appendFileSync, copyFileSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { fitEmbedded } from '../../cli/embedded.js';
import { openFitFolder } from '../../cli/embedded/fit-folder.js';
import { InputError } from '../../src/errors.js';
import { loadMethod } from '../../src/methods/registry.js';
import { temporaryFolder } from '../support/files.js';
import { fitLocally } from '../support/local.js';
import { fingerprint } from '../support/models.js';
import { wideJob } from '../support/wide-job.js';

const folder = temporaryFolder();
const job = wideJob(folder);
const reference = async (spec) =>
  fingerprint(await fitLocally(await loadMethod(spec.method), spec.input, spec.options));
const refusal = (...args) => fitEmbedded(...args).catch((error) => error);

let expected;
beforeAll(async () => {
  expected = await reference(job);
});

describe('an embedded fit', () => {
  it.each([
    [1, 1],
    [1, 2],
    [2, 1],
    [3, 2],
  ])('on %i workers of %i threads gives the bytes of a plain loop', async (workers, threads) => {
    let loads;
    const { model } = await fitEmbedded(job, {
      workers,
      threads,
      onEvent: (event) => (loads = event.workers ?? loads),
    });
    expect(fingerprint(model)).toEqual(expected);
    expect(loads.filter(({ partitions }) => partitions > 0)).toHaveLength(workers);
  });

  it('works with more workers than rows', async () => {
    const path = join(folder, 'tiny.tns');
    writeFileSync(path, '1 1 1.5\n1 2 2\n2 1 3\n');
    const tiny = { ...job, input: { path } };
    expect(fingerprint((await fitEmbedded(tiny, { workers: 3 })).model)).toEqual(await reference(tiny));
  });

  it("keeps the class of an error from the driver's thread, and leaves no folder", async () => {
    const checkpointFolder = join(folder, 'failed');
    const error = await refusal({ ...job, input: { path: join(folder, 'absent.tns') } }, { checkpointFolder });
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toContain('absent.tns');
    expect(existsSync(checkpointFolder)).toBe(false);
  });

  it.each([
    [{ workers: 0 }, '--workers'],
    [{ threads: 1.5 }, '--threads'],
    [{ resume: true }, '--resume'],
    [{ resume: true, checkpointFolder: join(folder, 'none') }, 'no interrupted fit'],
  ])('refuses %o', async (options, message) => {
    expect(await refusal(job, options)).toMatchObject({
      name: 'InputError',
      message: expect.stringContaining(message),
    });
  });

  it("does not take over a folder of the user's for its checkpoints", async () => {
    const checkpointFolder = join(folder, 'precious');
    mkdirSync(checkpointFolder);
    writeFileSync(join(checkpointFolder, 'notes.txt'), '');
    expect(await refusal(job, { checkpointFolder })).toBeInstanceOf(InputError);
    expect(readdirSync(checkpointFolder)).toEqual(['notes.txt']);
  });
});

describe('a checkpoint folder', () => {
  it('serves one fit at a time', async () => {
    const checkpointFolder = join(folder, 'busy');
    const first = await openFitFolder(checkpointFolder, job, false);
    await expect(fitEmbedded(job, { checkpointFolder })).rejects.toThrow('another fit is using it');
    await first.close(true);
    await (await openFitFolder(checkpointFolder, job, true)).close(false);
  });

  it.each([
    ['folder', ''],
    ['pattern', '*.tns'],
  ])('notices a change to one file of a %s, though it lies among them', async (name, pattern) => {
    const parts = join(folder, name);
    mkdirSync(parts);
    for (const file of ['a.tns', 'b.tns']) writeFileSync(join(parts, file), '1 1 1\n');
    const open = (resume) =>
      openFitFolder(join(parts, 'kept'), { ...job, input: { path: join(parts, pattern) } }, resume);
    for (const resume of [false, true]) await (await open(resume)).close(true);
    writeFileSync(join(parts, 'b.tns'), '1 1 2\n');
    await expect(open(true)).rejects.toThrow("is not the interrupted fit's data");
  });

  it('does not resume a fit of standard input', async () => {
    const open = (resume) => openFitFolder(join(folder, 'piped'), { ...job, input: { path: '-' } }, resume);
    await (await open(false)).close(true);
    await expect(open(true)).rejects.toThrow('read a pipe');
  });
});

describe('an interrupted fit', () => {
  const checkpointFolder = join(folder, 'interrupted');
  const resuming = { checkpointFolder, resume: true };
  // Long enough that the interruption always comes before the end.
  const long = { ...job, options: { ...job.options, maxIterations: 100_000 } };

  /** The events up to an interruption after some iterations. */
  async function interrupt(spec, options) {
    const stop = new AbortController();
    const events = [];
    const onEvent = (event) => events.push(event) && event.type === 'iteration' && stop.abort(new Error('Ctrl-C'));
    await expect(fitEmbedded(spec, { ...options, signal: stop.signal, onEvent })).rejects.toThrow('Ctrl-C');
    return (type) => events.filter((event) => event.type === type);
  }

  let reached;
  beforeAll(async () => {
    reached = (await interrupt(long, { checkpointFolder }))('iteration').length;
  });

  it('refuses other options and other data, and keeps its checkpoint', async () => {
    const path = join(folder, 'longer.tns');
    copyFileSync(job.input.path, path);
    appendFileSync(path, '1 1 1 1\n');
    await expect(fitEmbedded({ ...long, options: { ...long.options, seed: 2 } }, resuming)).rejects.toThrow(
      '--seed differs',
    );
    await expect(fitEmbedded({ ...long, input: { path } }, resuming)).rejects.toThrow(
      "is not the interrupted fit's data",
    );
    expect(readdirSync(checkpointFolder)).toContain('checkpoint-a');
  });

  it('goes on from its last iteration, on any number of workers', async () => {
    const events = await interrupt({ ...long, options: { ...long.options, seed: 1 } }, { ...resuming, workers: 2 });
    expect(events('started')[0].history).toHaveLength(reached);
    expect(events('iteration')[0].entry.iteration).toBe(reached + 1);
    expect(events('phase').map(({ phase }) => phase)).not.toContain('loading');
  });

  it('can resume after its model could not be saved', async () => {
    const own = join(folder, 'unsaved');
    const onResult = () => Promise.reject(new Error('the disk is full'));
    await expect(fitEmbedded({ ...job, checkpointSeconds: 0 }, { checkpointFolder: own, onResult })).rejects.toThrow(
      'full',
    );
    expect(fingerprint((await fitEmbedded(job, { checkpointFolder: own, resume: true })).model)).toEqual(expected);
  });

  it('ends with the bytes of an undisturbed fit, and removes its folder', async () => {
    const own = join(folder, 'finished');
    await interrupt({ ...job, checkpointSeconds: 0 }, { checkpointFolder: own });
    expect(fingerprint((await fitEmbedded(job, { checkpointFolder: own, resume: true })).model)).toEqual(expected);
    expect(existsSync(own)).toBe(false);
  });
});
