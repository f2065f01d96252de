import { Option, type Command } from 'commander';
import type { Job } from '../../coordinator/api/schemas.js';
import { clusterSpec } from '../../coordinator/jobs/spec.js';
import { isLocation } from '../../coordinator/storage/location.js';
import { InputError } from '../../src/errors.js';
import { checkModelTarget } from '../../src/model/store.js';
import { summarize } from '../../src/model/summary.js';
import { flagOf } from '../../src/schemas.js';
import type { Client } from '../client/client.js';
import { withClient, type Session } from '../client/command.js';
import { located, submitWithFiles } from '../client/submit.js';
import { addFitFlags } from '../fit-flags.js';
import { addCheckedFlags } from '../flags.js';
import type { KubernetesFlags } from '../kubernetes/submit.js';
import { notify, print, printable, printJson, printSummary } from '../output.js';
import { showProgress } from '../progress.js';

const jobFlags = clusterSpec.omit({ method: true, options: true, input: true, test: true, output: true });

const LOCATIONS = `
Local files are uploaded. In place of any file, name dataset:NAME, file:/PATH (on the coordinator, under an
allowed root) or s3://BUCKET/KEY. With --out file:/PATH or s3://BUCKET/PREFIX the coordinator writes the model.`;

async function follow(client: Client, { id, maxIterations }: Job): Promise<Job> {
  const progress = showProgress(maxIterations);
  let waiting = false;
  progress.notify(`submitted ${id}; it goes on if this command is interrupted`);
  try {
    return await client.wait(id, ({ type, data }) => {
      if (type === 'iteration') progress.update(data);
      if (type === 'log' && data.level === 'warn') progress.notify(printable(data.message));
      if (type !== 'status') return;
      const obstacle = data.state === 'suspended' ? 'suspended' : data.detail?.match(/^waiting.*/)?.[0];
      if (obstacle && !waiting) progress.notify(obstacle);
      waiting = obstacle !== undefined;
    });
  } finally {
    progress.end();
  }
}

async function reportEnd({ client, json }: Session, { id, state, error }: Job, out?: string): Promise<void> {
  if (state !== 'succeeded') {
    const message = error ? `${printable(error.message)} (${id})` : `${id} was ${state}`;
    throw error?.kind === 'input' || error?.kind === 'memory' ? new InputError(message) : new Error(message);
  }
  if (out !== undefined) await client.download(id, out);
  const manifest = await client.manifest(id);
  await (json ? printJson({ id, state, ...summarize(manifest) }) : printSummary(manifest, false));
}

const KUBERNETES_FLAGS = {
  '--kubernetes': 'create a TensorJob and follow it; --workers N and --threads N size its pods',
  '--dry-run': 'print the TensorJob as YAML, and create nothing',
  '--no-wait': 'create the TensorJob, and do not follow it',
  '--namespace <NAME>': "the chart's namespace (default: the context's)",
  '--kubeconfig <FILE>': 'default: KUBECONFIG, or ~/.kube/config',
  '--context <NAME>': "default: the kubeconfig's current one",
};

type Flags = Omit<KubernetesFlags, 'json'> & { readonly kubernetes?: boolean; readonly idempotencyKey?: string };

function checkKubernetesFlags(given: Flags): void {
  const stray = (['dryRun', 'namespace', 'kubeconfig', 'context'] as const).find((name) => given[name] !== undefined);
  if (stray && !given.kubernetes) throw new InputError(`${flagOf(stray)} needs --kubernetes`);
  if (given.kubernetes && given.idempotencyKey !== undefined) {
    throw new InputError('--idempotency-key does not go with --kubernetes; there can be one TensorJob of a --name');
  }
}

export async function define(command: Command, argv: readonly string[]): Promise<void> {
  command
    .option('--wait', 'follow the job to its end and print the result; with --out, fetch the model')
    .option('--idempotency-key <KEY>', 'submitting again with the same key makes no second job')
    // Accepted so that a line for "fit" works here as it is. The model does not depend on them.
    .addOption(new Option('--workers <N>').hideHelp())
    .addOption(new Option('--threads <N>').hideHelp())
    .addHelpText('after', LOCATIONS);
  const readFit = await addFitFlags(command, argv);
  const readJob = addCheckedFlags(command, jobFlags, 'The job:');
  for (const [flag, meaning] of Object.entries(KUBERNETES_FLAGS)) {
    command.addOption(new Option(flag, meaning).helpGroup('Kubernetes:'));
  }

  withClient(command, async (session) => {
    const { method, options, source, test, out } = readFit();
    const given = command.opts<Flags>();
    checkKubernetesFlags(given);
    const [output, localOut] = out !== undefined && isLocation(out) ? [out, undefined] : [undefined, out];
    if (localOut !== undefined) {
      if (!(given.wait ?? given.kubernetes))
        throw new InputError('--out needs --wait; or fetch the model later with "lacuna download"');
      await checkModelTarget(localOut);
    }

    const sources = { input: located(source), test: test && located(test) };
    const request = { ...readJob(), method: method.name, options, ...sources, output };
    if (given.kubernetes) {
      const { submitTensorJob } = await import('../kubernetes/submit.js');
      const client = command.getOptionValueSource('server') === 'default' ? undefined : session.client;
      return submitTensorJob(request, { ...given, json: session.json, client, out: localOut });
    }
    if (given.workers ?? given.threads) notify("--workers and --threads are ignored: a job uses the cluster's workers");
    const job = await submitWithFiles(session.client, request, given.idempotencyKey);
    if (!session.json) await print(job.id);
    if (given.wait) await reportEnd(session, await follow(session.client, job), localOut);
    else if (session.json) await printJson(job);
  });
}
