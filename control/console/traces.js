/** Starting and stopping traces, and what one has recorded. */
import { get, path, send } from './api.js';
import {
  badge, button, card, faint, field, forAdmin, form, html, labelled, link, live, select, table,
} from './dom.js';
import { byCall, ladder } from './ladder.js';

/** @typedef {import('./api.js').Item} Item */
/** @typedef {import('./dom.js').Page} Page */

const MOST_RECORDS = 2000;
const CALLS_SHOWN = 20;

/** @param {Item[]} items */
function drawTraces(items) {
  return table(['Trace', 'State', 'Filter', 'Value', 'Records', 'Seconds left', ''],
    items.map((trace) => [
      trace.hep ? `${trace.id}, to the collector` : link('traces', trace.id), badge(trace.state),
      trace.filter || 'every call', trace.value, trace.records, trace.seconds_left,
      trace.state === 'running' &&
        forAdmin(button('Stop', () => send('DELETE', path`/traces/${trace.id}`))),
    ]), 'No trace has been started.');
}

/** @param {Record<string, string>} values */
async function start({ filter, value }) {
  const trace = await send('POST', '/traces', value.trim() ? { [filter]: value.trim() } : {});
  location.hash = `traces/${trace.id}`;
}

/** @param {Item[]} records */
function drawRecords(records) {
  const latest = byCall(records).slice(-CALLS_SHOWN).reverse();
  return html('div', {}, ...latest.map((call) =>
    card(call[0].text.split(/[\r\n]/, 1)[0], ladder(call))),
  faint(latest.length > 0 ? 'The latest calls come first.' : 'Nothing has been recorded.'));
}

/** @param {string} id @returns {Page} */
function oneTrace(id) {
  const ladders = live(drawRecords);
  /** @type {Item[]} */
  let records = [];
  /** @type {number | null} */
  let cursor = 0;
  async function refresh() {
    if (cursor === null) return;
    const page = await get(path`/traces/${id}?cursor=${cursor}`);
    cursor = page.cursor;
    records = records.concat(page.records).slice(-MOST_RECORDS);
    ladders.show(records);
  }
  return { content: [html('h2', {}, `Trace ${id}`), ladders.element], refresh };
}

/** @param {string} id @returns {Promise<Page>} */
export async function traces(id) {
  if (id) return oneTrace(id);
  const list = live(drawTraces);
  const starter = form('trace', 'Start', [
    labelled('Filter', select('filter', ['number', 'call_id', 'address', 'trunk'])),
    field('Value', 'value', { placeholder: 'empty for every call' }),
  ], start);
  return {
    content: [card('Traces', forAdmin(starter), list.element)],
    refresh: async () => list.show((await get('/traces')).traces),
  };
}
