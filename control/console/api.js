/** The node's HTTP API. The token is kept for this tab alone, and is never a cookie. */

/** @typedef {Record<string, any>} Item */

const KEY = 'tandem-session';

/** @returns {{token: string, isSubscriber: boolean} | null} */
export function session() {
  return JSON.parse(sessionStorage.getItem(KEY) || 'null');
}

/** @param {ReturnType<typeof session>} value */
export function setSession(value) {
  sessionStorage.setItem(KEY, JSON.stringify(value));
  window.dispatchEvent(new Event('hashchange'));
}

/**
 * A tag for a template, which escapes each value.
 * @param {TemplateStringsArray} parts
 * @param {...(string | number)} values
 */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/**
 * Leaves out the fields of a form that are empty.
 * @param {Record<string, string>} values
 */
export function filled(values) {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value.trim() !== '')
    .map(([name, value]) => [name, value.trim()]));
}

/**
 * Throws an Error with the node's own words.
 * @param {string} method
 * @param {string} route
 * @param {Item} [body]
 * @param {string} [token] in place of the session's
 * @returns {Promise<Item>}
 */
export async function send(method, route, body, token) {
  const current = session();
  const response = await fetch(`api/v1${route}`, {
    method,
    headers: {
      Authorization: `Bearer ${token || (current ? current.token : '')}`,
      'Content-Type': 'application/json',
    },
    body: body && JSON.stringify(body),
  }).catch(() => { throw new Error('The node does not answer.'); });
  const reply = await response.json();
  if (response.status === 401 && current) setSession(null);
  if (!response.ok) throw new Error(reply.error);
  return reply;
}

/** @param {string} route */
export function get(route) {
  return send('GET', route);
}

/**
 * Follows a listing's cursor until there are enough items.
 * @param {string} route
 * @param {string} member
 * @param {Record<string, string>} query
 * @param {number} most
 */
export async function collect(route, member, query, most) {
  /** @type {Item[]} */
  const items = [];
  let cursor = 0;
  do {
    const page = await get(`${route}?${new URLSearchParams({ ...query, cursor: `${cursor}` })}`);
    items.push(...page[member]);
    cursor = page.cursor;
  } while (cursor !== null && items.length < most);
  return { items: items.slice(0, most), isCut: cursor !== null || items.length > most };
}
