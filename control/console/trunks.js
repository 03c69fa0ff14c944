/** Trunks and their peers. */
import { get, path, send } from './api.js';
import { badge, button, card, forAdmin, live, table } from './dom.js';

/** @typedef {import('./api.js').Item} Item */

/** @param {Item} trunk @param {Item} item the trunk itself, or one of its peers */
function row(trunk, item) {
  const [label, action] = item.state === 'draining' ? ['Resume', 'resume'] : ['Drain', 'drain'];
  const change = () => send('POST', path`/trunks/${trunk.name}/${action}`, { peer: item.uri });
  return [item.name, item.uri, badge(item.state), item.calls, item.max_calls || null,
    item.calls_admitted, item.calls_refused, forAdmin(button(label, change))];
}

/** @param {Item[]} items */
function drawTrunks(items) {
  return table(['Trunk', 'Peer', 'State', 'Calls', 'Limit', 'Admitted', 'Refused', ''],
    items.flatMap((trunk) => [trunk, ...trunk.peers].map((item) => row(trunk, item))),
    'The configuration has no trunks.');
}

/** @returns {Promise<import('./dom.js').Page>} */
export async function trunks() {
  const list = live(drawTrunks);
  return {
    content: [card('Trunks', list.element)],
    refresh: async () => list.show((await get('/trunks')).trunks),
  };
}
