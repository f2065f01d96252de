const TOKEN_KEY = 'lacuna-token';

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);
export const forgetToken = () => sessionStorage.removeItem(TOKEN_KEY);

export const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

/** A refusal is an Error with the `status`. Paths are relative, so the page works under a proxy's prefix too. */
export async function call(path, { method = 'GET', seconds = 15 } = {}) {
  const headers = hasToken() ? { authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {};
  const response = await fetch(`v1/${path}`, {
    method,
    headers,
    cache: 'no-store',
    signal: AbortSignal.timeout(1000 * seconds),
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw Object.assign(new Error(problem.detail ?? `the coordinator answered ${response.status}`), {
    status: response.status,
  });
}

export const get = async (path, options) => (await call(path, options)).json();
