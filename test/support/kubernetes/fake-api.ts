// As much of an API server as Helm, kubectl and the controller need, with RBAC for service accounts' tokens.
// The tests that use it also run against a real one, which keeps it honest.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { decodeBody } from './fake-bodies.js';
import { FakeStore, mergePatch, refusal } from './fake-store.js';

const BUILT_IN = {
  v1: 'Namespace Secret ConfigMap Service ServiceAccount PersistentVolumeClaim Pod Event',
  'apps/v1': 'Deployment StatefulSet',
  'autoscaling/v2': 'HorizontalPodAutoscaler',
  'policy/v1': 'PodDisruptionBudget',
  'networking.k8s.io/v1': 'NetworkPolicy',
  'rbac.authorization.k8s.io/v1': 'Role RoleBinding',
  'apiextensions.k8s.io/v1': 'CustomResourceDefinition',
};
const builtIn = Object.entries(BUILT_IN).flatMap(([apiVersion, kinds]) =>
  kinds.split(' ').map((kind) => ({ apiVersion, kind, plural: `${kind.toLowerCase().replace(/y$/, 'ie')}s` })),
);
const named = (name) => builtIn.find(({ kind }) => kind === name);

const RESOURCE_PATH =
  /^\/(?:api\/(v1)|apis\/([^/]+\/[^/]+))\/(?:namespaces\/([^/]+)\/)?([^/]+)(?:\/([^/]+))?(?:\/([^/]+))?$/;
const VERBS = { GET: 'get', POST: 'create', PUT: 'update', PATCH: 'patch', DELETE: 'delete' };

function kindsIn(store) {
  const custom = store.list(named('CustomResourceDefinition'), '').map(({ spec: { group, names, versions } }) => {
    return { apiVersion: `${group}/${versions[0].name}`, ...names, schema: versions[0].schema.openAPIV3Schema };
  });
  return [...builtIn, ...custom];
}

function discover(kinds, path) {
  if (path === '/version') return { major: '1', minor: '33', gitVersion: 'v1.33.0' };
  if (path === '/api') return { kind: 'APIVersions', versions: ['v1'] };
  if (path === '/openapi/v3') return { paths: {} };
  if (path === '/apis') {
    const groups = [...new Set(kinds.map(({ apiVersion }) => apiVersion))].slice(1).map((groupVersion) => {
      const [name, version] = groupVersion.split('/');
      return { name, versions: [{ groupVersion, version }], preferredVersion: { groupVersion, version } };
    });
    return { kind: 'APIGroupList', apiVersion: 'v1', groups };
  }
  const groupVersion = path.replace(/^\/apis?\//, '');
  const resources = kinds
    .filter(({ apiVersion }) => apiVersion === groupVersion)
    .map(({ kind, plural }) => {
      const namespaced = !['Namespace', 'CustomResourceDefinition'].includes(kind);
      return { name: plural, kind, namespaced, verbs: [...Object.values(VERBS), 'list', 'watch'] };
    });
  if (resources.length === 0) throw refusal(404, 'NotFound', 'the server could not find the requested resource');
  return { kind: 'APIResourceList', groupVersion, resources };
}

/** A token is NAMESPACE:ACCOUNT. A request with none is an administrator's, as kubectl sends none without TLS. */
function authorize(store, token, { kind, namespace, subresource, verb }) {
  if (!token) return;
  const [home, account] = token.split(':');
  const group = kind.apiVersion.replace(/\/?[^/]+$/, '');
  const resource = [kind.plural, subresource].filter(Boolean).join('/');
  const isOurs = (subject) =>
    subject.kind === 'ServiceAccount' && subject.name === account && subject.namespace === home;
  const allowed = store
    .list(named('RoleBinding'), namespace)
    .filter(({ subjects }) => subjects.some(isOurs))
    .flatMap(({ roleRef }) => store.find(named('Role'), namespace, roleRef.name)?.rules ?? [])
    .some((rule) => rule.apiGroups.includes(group) && rule.resources.includes(resource) && rule.verbs.includes(verb));
  if (!allowed) throw refusal(403, 'Forbidden', `${resource} is forbidden: ${account} cannot ${verb} it`);
}

function selectorOf(query) {
  const terms = (name) => (query.get(name) ?? '').split(/,(?![^(]*\))/).filter(Boolean);
  const holds = (fields) => (term) => {
    const [, key, values] = /^([^= ]+)(?:=| in \()?([^)]*)/.exec(term);
    return values ? values.split(',').includes(fields[key]) : key in fields;
  };
  return ({ metadata: { name, labels = {} } }) =>
    terms('labelSelector').every(holds(labels)) && terms('fieldSelector').every(holds({ 'metadata.name': name }));
}

function watch(store, { kind, namespace, query }, response) {
  const send = (type, object) => response.write(`${JSON.stringify({ type, object })}\n`);
  const [since, isSelected] = [Number(query.get('resourceVersion')), selectorOf(query)];
  response.writeHead(200, { 'content-type': 'application/json' }).flushHeaders();
  if (since < store.oldestVersion) {
    send('ERROR', { kind: 'Status', code: 410, reason: 'Expired' });
    return void response.end();
  }
  const pass = ({ type, object, key }) => {
    const isNew = Number(object.metadata.resourceVersion) > since;
    if (isNew && key.startsWith(`${kind.plural}/${namespace}/`) && isSelected(object)) send(type, object);
  };
  store.changes.forEach(pass);
  store.on('change', pass);
  response.on('close', () => store.off('change', pass));
}

function answer(store, { kind, namespace, name, subresource, verb, query, body, isApply }) {
  if (verb === 'list') {
    const items = store.list(kind, namespace).filter(selectorOf(query));
    return {
      apiVersion: kind.apiVersion,
      kind: `${kind.kind}List`,
      metadata: { resourceVersion: `${store.version}` },
      items,
    };
  }
  if (!name || (isApply && !store.find(kind, namespace, name))) return store.create(kind, namespace, body);
  const current = store.get(kind, namespace, name);
  if (verb === 'get') return current;
  if (verb === 'delete') return store.delete(kind, current, body?.preconditions);
  if (subresource === 'token') return { status: { token: `${namespace}:${name}` } };
  if (subresource === 'scale')
    return store.update(kind, current, mergePatch(current, { spec: { workers: body.spec } }));
  return store.update(kind, current, verb === 'patch' ? mergePatch(current, body) : body, subresource);
}

async function handle(store, request, response) {
  const { pathname, searchParams: query } = new URL(request.url, 'http://fake');
  const content = await buffer(request);
  const [, core, grouped, namespace = '', plural, name, subresource] = RESOURCE_PATH.exec(pathname) ?? [];
  const kinds = kindsIn(store);
  const kind = kinds.find((known) => known.apiVersion === (core ?? grouped) && known.plural === plural);
  if (!kind) return discover(kinds, pathname);
  const verb = request.method === 'GET' && !name ? (query.has('watch') ? 'watch' : 'list') : VERBS[request.method];
  const call = { kind, namespace, name, subresource, verb, query };
  authorize(store, request.headers.authorization?.replace('Bearer ', ''), call);
  if (verb === 'watch') return watch(store, call, response);
  const isApply = request.headers['content-type']?.includes('apply-patch');
  return answer(store, { ...call, isApply, body: decodeBody(content, verb) });
}

export async function startFakeApi() {
  const store = new FakeStore().setMaxListeners(0);
  const server = createServer((request, response) => {
    const reply = (code, body) =>
      response.writeHead(code, { 'content-type': 'application/json' }).end(JSON.stringify(body));
    handle(store, request, response).then(
      (body) => body && reply(200, body),
      ({ code, reason, message }) => {
        const status = {
          apiVersion: 'v1',
          kind: 'Status',
          status: 'Failure',
          code: Number(code) || 500,
          reason,
          message,
        };
        reply(status.code, status);
      },
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    /** Drops every connection and the history of changes. The port is kept, lest another test take it. */
    restart() {
      server.closeAllConnections();
      store.compact();
    },
    stop() {
      server.close().closeAllConnections();
    },
  };
}
