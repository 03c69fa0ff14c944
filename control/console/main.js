/** Chooses the page by who is signed in and by the URL's fragment, and keeps it fresh. */
import { get, session, setSession } from './api.js';
import { calls } from './calls.js';
import { dial } from './dial.js';
import { attempt, badge, button, byId, faint, fill, html, live } from './dom.js';
import { overview } from './overview.js';
import { routing } from './routing.js';
import { ownFeatures } from './self.js';
import { signIn } from './sign_in.js';
import { subscribers } from './subscribers.js';
import { traces } from './traces.js';
import { trunks } from './trunks.js';

/** @typedef {import('./dom.js').Page} Page */

const REFRESH_MS = 1000;

/** @type {Map<string, (subject: string) => Promise<Page>>} */
const PAGES = new Map(
  Object.entries({ overview, calls, traces, trunks, routing, subscribers, dial }));

const health = live(/** @param {string[]} status */ ([node, state]) =>
  html('span', {}, `${node} `, badge(state)));
let visits = 0;

async function refreshHealth() {
  const status = await get('/status');
  document.body.classList.toggle('reader', status.role !== 'admin');
  health.show([status.node, status.health]);
}

/** @returns {Promise<Page>} */
async function operatorPage() {
  const [wanted, subject = ''] = location.hash.slice(1).split('/');
  const name = PAGES.has(wanted) ? wanted : 'overview';
  fill(byId('pages'), ...[...PAGES.keys()].map((each) =>
    html('a', { href: `#${each}`, ...(each === name && { 'aria-current': 'page' }) },
      each[0].toUpperCase() + each.slice(1))));
  byId('session').prepend(health.element);
  await refreshHealth();
  const { content, refresh } = await (PAGES.get(name) || overview)(decodeURIComponent(subject));
  return {
    content,
    async refresh() {
      await Promise.all([refreshHealth(), refresh && refresh()]);
    },
  };
}

/** @returns {Promise<Page>} */
async function choosePage() {
  const current = session();
  fill(byId('pages'));
  fill(byId('session'), current && button('Sign out', () => setSession(null)));
  if (!current) return signIn();
  return current.isSubscriber ? ownFeatures() : operatorPage();
}

async function visit() {
  const own = ++visits;
  /** @type {Page} */
  const page = await choosePage().catch((error) => ({ content: [faint(error.message)] }));
  if (own === visits) fill(byId('page'), ...page.content);
  while (own === visits && page.refresh) {
    if (!document.hidden) await attempt(page.refresh);
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
  }
}

window.addEventListener('hashchange', visit);
visit();
