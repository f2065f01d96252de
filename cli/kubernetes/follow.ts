// Creating a TensorJob and watching it, with the user's own credentials.
import { hasStatus, KubernetesApi } from '../../coordinator/kubernetes/api.js';
import { Informer } from '../../coordinator/kubernetes/informer.js';
import { loadKubeconfig } from '../../coordinator/kubernetes/kubeconfig.js';
import { hasEnded, TENSOR_JOBS, type Status, type TensorJob } from '../../coordinator/kubernetes/tensor-job.js';
import { InputError, messageOf } from '../../src/errors.js';
import { formatNumber, metricTitle } from '../../src/model/summary.js';
import { notify, printable } from '../output.js';
import type { Manifest } from './manifest.js';

const RESYNC_SECONDS = 60;
const CONTROLLER_PATIENCE_MILLISECONDS = 15_000;

export function connect(flags: { kubeconfig?: string; context?: string; namespace?: string }): KubernetesApi {
  const config = loadKubeconfig(flags);
  const usual = config.getContextObject(config.getCurrentContext())?.namespace;
  return new KubernetesApi(config, flags.namespace ?? usual ?? 'default');
}

export async function create(api: KubernetesApi, manifest: Manifest): Promise<TensorJob> {
  try {
    return await api.create<TensorJob>(TENSOR_JOBS, manifest);
  } catch (error) {
    if (hasStatus(error, 404)) {
      throw new InputError(`the namespace ${api.namespace} takes no TensorJobs; is the chart installed there?`);
    }
    throw hasStatus(error, 400, 403, 409, 422) ? new InputError(printable(messageOf(error))) : error;
  }
}

function lineOf({ phase, message, iteration, metrics = {} }: Status): string {
  if (phase !== 'Running' || !iteration) return `${phase}: ${printable(message ?? '')}`;
  const figures = Object.entries(metrics).map(([name, value]) => `${metricTitle(name)} ${formatNumber(value)}`);
  return printable([`iteration ${iteration}`, ...figures].join('  '));
}

/** Resolves with the final status. It outlasts an API server that is away. */
export async function follow(api: KubernetesApi, { metadata: { name, uid } }: TensorJob): Promise<Status> {
  const done = new AbortController();
  let [status, refusal]: [Status?, unknown?] = [];
  let lastLine = '';
  const say = (line: string): void => {
    if (line !== lastLine) notify((lastLine = line));
  };
  const look = (): void => {
    const current = informer.objects.get(name);
    if (done.signal.aborted || current?.metadata.uid !== uid) return done.abort();
    ({ status } = current);
    if (hasEnded(status)) done.abort();
    else if (status) say(lineOf(status));
  };
  const onError = (error: unknown): void => {
    if (!hasStatus(error, 403, 404)) return say(`${messageOf(error)}; trying again`);
    refusal = error;
    done.abort();
  };
  const selectors = { fieldSelector: `metadata.name=${name}` };
  const options = { selectors, resyncSeconds: RESYNC_SECONDS, onChange: look, onListed: look, onError };
  const informer: Informer<TensorJob> = new Informer(api, TENSOR_JOBS, options);
  const hint = `no controller has taken it up yet; is the chart installed in the namespace ${api.namespace}?`;
  const patience = setTimeout(() => status ?? say(hint), CONTROLLER_PATIENCE_MILLISECONDS);
  await informer.run(done.signal);
  clearTimeout(patience);
  if (refusal) throw new Error(`cannot follow tensorjob/${name}: ${messageOf(refusal)}`);
  if (!hasEnded(status)) throw new Error(`tensorjob/${name} was deleted before it finished`);
  return status!;
}
