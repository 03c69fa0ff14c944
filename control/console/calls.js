/** The calls in progress, and one call with its ladder. */
import { collect, filled, get, path, send } from './api.js';
import {
  badge, button, card, faint, field, forAdmin, form, html, link, live, notify, table,
} from './dom.js';
import { byCall, ladder } from './ladder.js';

/** @typedef {import('./api.js').Item} Item */
/** @typedef {import('./dom.js').Page} Page */

const MOST_SHOWN = 100;

/** @param {string | null} name @param {string} uri @param {string | null} address */
function party(name, uri, address) {
  return html('div', {}, name && html('div', {}, name), uri,
    html('div', { class: 'faint' }, address));
}

/** @param {string} id */
async function end(id) {
  if (!window.confirm('End this call?')) return;
  await send('DELETE', path`/calls/${id}`);
  notify('The call is being ended.');
}

/** @param {Item[]} items */
function drawCalls(items) {
  return table(['Call-ID', 'State', 'Seconds', 'From', 'To', 'Trunk', 'Applications', ''],
    items.map((call) => [
      link('calls', call.call_id), badge(call.state), call.seconds,
      party(call.from_name, call.from, call.caller), party(call.to_name, call.to, call.callee),
      call.trunk, call.applications.join(' → '), forAdmin(button('End', () => end(call.call_id))),
    ]), 'No call is in progress.');
}

/** @param {Item[]} records */
function drawLadders(records) {
  return records.length > 0 ? html('div', {}, ...byCall(records).map(ladder))
    : faint('No trace has seen this call. Start one under Traces, for the calls to come.');
}

/** @param {string} id @returns {Promise<Page>} */
async function oneCall(id) {
  const summary = live(drawCalls);
  const ladders = live(drawLadders);
  async function refresh() {
    const found = await get(path`/calls/${id}`).catch(() => ({ calls: [], records: [] }));
    summary.show(found.calls);
    ladders.show(found.records);
  }
  return { content: [card(id, summary.element), card('Ladder', ladders.element)], refresh };
}

/** @param {string} id @returns {Promise<Page>} */
export async function calls(id) {
  if (id) return oneCall(id);
  const list = live(/** @param {{items: Item[], isCut: boolean}} found */ ({ items, isCut }) =>
    html('div', {}, drawCalls(items), isCut && faint('There are more. Narrow the search.')));
  /** @type {Record<string, string>} */
  let query = {};
  const refresh = async () => list.show(await collect('/calls', 'calls', query, MOST_SHOWN));
  const search = form('search', 'Search', [field('Number', 'number'), field('Trunk', 'trunk')],
    (values) => {
      query = filled(values);
      return refresh();
    });
  return { content: [card('Calls', search, list.element)], refresh };
}
