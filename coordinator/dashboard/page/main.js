// Asks the coordinator once a second while the page is in view. A missed answer needs no repair: the next one is whole.
import { forgetToken, get, hasToken, setToken } from './api.js';
import { byId } from './dom.js';
import { fetchJob, isSettled, showJob } from './job.js';
import { showJobs, showWorkers } from './lists.js';

const REFRESH_MILLISECONDS = 1000;
const [PAGE, MAX_LISTED] = [30, 1000];

let listed = PAGE;
let round = 0;
let timer;

const chosenId = () => new URLSearchParams(`id=${location.hash.slice(1)}`).get('id');

function showSignIn(wanted) {
  [byId('sign-in').hidden, document.querySelector('main').hidden] = [!wanted, wanted];
  byId('sign-out').hidden = wanted || !hasToken();
  if (!wanted) return;
  byId('cluster').textContent = '';
  byId('refusal').textContent = hasToken() ? 'The coordinator does not know that token.' : '';
  forgetToken();
  byId('token').focus();
}

function showConnection(text, trouble = false) {
  byId('connection').textContent = text;
  byId('connection').classList.toggle('trouble', trouble);
}

function ifDeleted(error) {
  if (error.status !== 404) throw error;
}

async function update(isCurrent) {
  const state = byId('filter').value;
  const [page, { workers }] = await Promise.all([
    get(`jobs?${new URLSearchParams({ limit: listed, ...(state && { state }) })}`),
    get('workers'),
  ]);
  if (!isCurrent()) return;
  if (!chosenId() && page.jobs.length > 0) history.replaceState(null, '', `#${encodeURIComponent(page.jobs[0].id)}`);
  const id = chosenId();
  showSignIn(false);
  showJobs(listed < MAX_LISTED ? page : { jobs: page.jobs }, id);
  showWorkers(workers);
  if (isSettled(id)) return;
  const details = id ? await fetchJob(id).catch(ifDeleted) : undefined;
  if (isCurrent()) showJob(details);
}

/** A later call overtakes one that is still waiting for its answers. */
async function refresh() {
  const own = ++round;
  const isCurrent = () => own === round;
  clearTimeout(timer);
  const failure = await update(isCurrent).catch((error) => error);
  if (!isCurrent()) return;
  if (failure?.status === 401) {
    showConnection('');
    return showSignIn(true);
  }
  if (failure) showConnection(failure.status ? failure.message : 'the coordinator does not answer; trying again', true);
  else showConnection('live');
  if (!document.hidden) timer = setTimeout(refresh, REFRESH_MILLISECONDS);
}

byId('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  setToken(byId('token').value.trim());
  byId('token').value = '';
  refresh();
});
byId('sign-out').addEventListener('click', () => {
  forgetToken();
  location.reload();
});
byId('more').addEventListener('click', () => {
  listed = Math.min(2 * listed, MAX_LISTED);
  refresh();
});
byId('filter').addEventListener('change', refresh);
addEventListener('hashchange', refresh);
document.addEventListener('visibilitychange', refresh);
refresh();
