// The jobs and the workers, beside the chosen job.
import { badge, bar, byId, bytesText, countText, element, show } from './dom.js';

function jobLink({ id, name, method, state, iteration, maxIterations }, chosen) {
  const link = element(
    id === chosen ? 'a.chosen' : 'a',
    element('div.line', element('strong', name ?? id), badge(state)),
    element('div.line.faint', element('span', method), element('span', countText(iteration, 'iteration'))),
    state === 'running' && bar(iteration / maxIterations),
  );
  link.href = `#${encodeURIComponent(id)}`;
  return link;
}

export function showJobs({ jobs, next }, chosen) {
  show(byId('jobs'), jobs.length > 0 ? jobs.map((job) => jobLink(job, chosen)) : element('p.faint', 'There are none.'));
  byId('more').hidden = next === undefined;
}

function workerRow({ id, host, threads, kernels, memory, residentBytes, draining, jobs, pool }) {
  const activity = draining ? 'draining' : jobs.length > 0 ? countText(jobs.length, 'job') : 'idle';
  const facts = [host, countText(threads, 'thread'), kernels[0], pool && `pool ${pool}`].filter(Boolean);
  return element(
    'div.worker',
    element(
      'div.line',
      element('strong', id),
      element(jobs.length > 0 ? 'span.badge.running' : 'span.badge', activity),
    ),
    element('div.faint', facts.join(' · ')),
    element(
      'div.line.faint',
      bar(residentBytes / memory),
      element('span', `${bytesText(residentBytes)} of ${bytesText(memory)}`),
    ),
  );
}

export function showWorkers(workers) {
  const none = element('p.faint', 'None has joined. Start one with ', element('code', 'lacuna worker --nats URL'), '.');
  show(byId('workers'), workers.length > 0 ? workers.map(workerRow) : none);
  const threads = workers.reduce((total, worker) => total + worker.threads, 0);
  byId('cluster').textContent = `${countText(workers.length, 'worker')} · ${countText(threads, 'thread')}`;
}
