// The chosen job.
import { call, get, jobPath } from './api.js';
import { chartsIn } from './charts.js';
import { badge, bar, byId, bytesText, countText, durationText, element, metricText, numberText, show } from './dom.js';

const ENDED = ['succeeded', 'failed', 'cancelled'];
/** Work on a model may wait behind other users' queries. */
const MODEL_SECONDS = 300;

const drawCharts = chartsIn(byId('charts'));
let shown;

function figuresOf({ iteration, maxIterations, metrics, secondsLeft, startedAt, finishedAt, state }) {
  const elapsed = ((finishedAt ? Date.parse(finishedAt) : Date.now()) - Date.parse(startedAt)) / 1000;
  return [
    ['iteration', `${numberText(iteration)}${ENDED.includes(state) ? '' : ` of ${numberText(maxIterations)}`}`],
    ...Object.entries(metrics).map(([name, value]) => [
      metricText(name),
      name === 'sparsity' ? `${(100 * value).toFixed(1)}%` : numberText(value),
    ]),
    ...(startedAt ? [['elapsed', durationText(elapsed)]] : []),
    ...(secondsLeft === undefined ? [] : [['left, at most', durationText(secondsLeft)]]),
  ];
}

function showSummary(job) {
  const options = Object.entries(job.options).map(([name, value]) => `${name} ${value}`);
  const facts = [job.name && job.id, job.method, ...options, job.detail].filter(Boolean);
  show(
    byId('title'),
    element('div.line', element('h2', job.name ?? job.id), badge(job.state)),
    element('div.faint', facts.join(' · ')),
  );
  show(
    byId('figures'),
    figuresOf(job).map(([name, value]) => element('div', element('dt', name), element('dd', value))),
  );
  if (job.error) byId('problem').textContent = job.error.message;
  byId('cancel').hidden = ENDED.includes(job.state);
  byId('report').hidden = job.state !== 'succeeded';
}

/** An iteration takes as long as its busiest worker. */
function showBalance(loads) {
  const longest = Math.max(...loads.map(({ busySeconds }) => busySeconds));
  const rows = loads.map(({ worker, partitions, bytes, busySeconds }) =>
    element(
      'div.load',
      element('strong', worker),
      bar(busySeconds / longest),
      element(
        'span.faint',
        `${durationText(busySeconds)} busy · ${countText(partitions, 'partition')} · ${bytesText(bytes)}`,
      ),
    ),
  );
  show(byId('balance'), rows);
  byId('balance').parentElement.hidden = loads.length === 0;
}

function showLog(lines) {
  const item = ({ time, level, message }) =>
    element(`li.${level}`, element('time', new Date(time).toLocaleTimeString()), message);
  show(byId('log'), lines.map(item));
}

function heatMapCard({ title, image, labels, limit, size }) {
  const picture = Object.assign(element('img'), { src: image, alt: title });
  return element(
    'section.card',
    element('h2', title),
    element(
      'div.heat',
      element(
        'ul.faint',
        labels.map((label) => element('li', label)),
      ),
      picture,
    ),
    element('div.scale.faint', numberText(-limit), element('i'), numberText(limit), element('span', size)),
  );
}

/** Runs an action on the job that is shown, and reports its failure there. */
async function attempt(action) {
  const { id } = shown;
  try {
    await action(id);
  } catch (error) {
    if (shown?.id === id) byId('problem').textContent = error.message;
  }
}

async function showHeatMaps(id) {
  const { heatMaps } = await get(`${jobPath(id)}/heat-maps`, { seconds: MODEL_SECONDS });
  if (shown?.id === id) show(byId('heat-maps'), heatMaps.map(heatMapCard));
}

/** A job that has ended changes no more, so it is fetched once. */
export const isSettled = (id) => shown?.id === id && ENDED.includes(shown.state);

export async function fetchJob(id) {
  // The status comes first, so that a job that has ended is never shown with a history from before its end.
  const job = await get(jobPath(id));
  const [{ history }, { lines }] = await Promise.all([get(`${jobPath(id)}/history`), get(`${jobPath(id)}/logs`)]);
  return { job, history, lines };
}

export function showJob({ job, history, lines } = {}) {
  [byId('job').hidden, byId('no-job').hidden] = [!job, Boolean(job)];
  if (job?.id !== shown?.id) {
    byId('problem').textContent = '';
    show(byId('heat-maps'));
  }
  shown = job;
  if (!job) return;
  showSummary(job);
  drawCharts(history);
  showBalance(job.workers);
  showLog(lines);
  if (job.state === 'succeeded') attempt(showHeatMaps);
}

byId('cancel').addEventListener('click', () => {
  if (!confirm(`Cancel ${shown.name ?? shown.id}? Its progress will be lost.`)) return;
  attempt((id) => call(`${jobPath(id)}/cancel`, { method: 'POST' }));
});

byId('report').addEventListener('click', () =>
  attempt(async (id) => {
    const page = await (await call(`${jobPath(id)}/report`, { seconds: MODEL_SECONDS })).blob();
    const link = Object.assign(element('a'), { href: URL.createObjectURL(page), download: `${id}.html` });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }),
);
