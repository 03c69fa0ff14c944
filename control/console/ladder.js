/** Trace records as ladders, with a line for the node and one for each peer. */
import { fill, html, svg } from './dom.js';

/** @typedef {import('./api.js').Item} Item */

const [GAP, MARGIN, ROW, TOP] = [220, 170, 28, 48];
const NODE = 'Tandem';

/**
 * The records of each call, with those of all its legs.
 * @param {Item[]} records
 */
export function byCall(records) {
  /** @type {Map<string, Item[]>} */
  const legs = new Map();
  for (const record of records) {
    const call = legs.get(record.call) || [];
    legs.set(record.call, call);
    if (record.event !== 'link') call.push(record);
    else if (!legs.has(record.other_call)) legs.set(record.other_call, call);
  }
  return [...new Set(legs.values())].filter((call) => call.length > 0);
}

/** @param {Item} record */
function peerOf(record) {
  return `${record.transport}:${record.peer}`;
}

/** @param {string} text */
function describe(text) {
  const [, status, reason] = /^SIP\/2\.0 (\d{3}) ?(.{0,18})/.exec(text) || [];
  const [, method = 'INVITE'] = /^CSeq\s*:\s*\d+\s+(\w{1,10})/im.exec(text) || [];
  if (!status) return { label: text.split(/\s/, 1)[0].slice(0, 24), kind: 'series-0' };
  return {
    label: `${status} ${reason}${method === 'INVITE' ? '' : ` (${method})`}`,
    kind: status < '200' ? 'faint' : status < '300' ? 'good' : 'bad',
  };
}

/** @param {number} x @param {number} y @param {string} text */
function centred(x, y, text) {
  return svg('text', { x, y, 'text-anchor': 'middle' }, text);
}

/** @param {Item} record @param {number} node @param {number} peer @param {number} y */
function drawMessage(record, node, peer, y) {
  const [from, to] = record.event === 'sent' ? [node, peer] : [peer, node];
  const back = Math.sign(from - to) * 8;
  const { label, kind } = describe(record.text);
  const area = { x: Math.min(from, to), y: y - 20, width: Math.abs(to - from), height: ROW };
  return svg('g', { class: `message ${kind}`, tabindex: 0 }, svg('rect', area),
    svg('path', { d: `M${from} ${y}H${to}l${back} -3v6L${to} ${y}` }),
    centred(peer + Math.sign(node - peer) * GAP / 2, y - 5, label));
}

/** @param {Item} record @param {number} x @param {number} y */
function drawStep(record, x, y) {
  const [name] = record.text.split('\n');
  const width = 24 + 7 * name.length;
  return svg('g', { class: 'message step', tabindex: 0 },
    svg('rect', { x: x - width / 2, y: y - 16, width, height: 20, rx: 10 }),
    centred(x, y - 2, name));
}

/**
 * One call. Choosing an arrow shows its message.
 * @param {Item[]} records
 */
export function ladder(records) {
  const columns = [...new Set(records.filter((record) => record.peer).map(peerOf))];
  columns.splice(1, 0, NODE);
  /** @param {string} name */
  const xOf = (name) => MARGIN + GAP * columns.indexOf(name);
  const size = { width: MARGIN + GAP * (columns.length - 0.5), height: TOP + ROW * records.length };
  const message = html('pre', {}, records[0].text);
  const lines = columns.flatMap((name) => [centred(xOf(name), 14, name),
    svg('line', { x1: xOf(name), x2: xOf(name), y1: 22, y2: size.height, class: 'rule' })]);
  const rungs = records.flatMap((record, i) => {
    const y = TOP + ROW * i;
    const time = new Date(record.time_us / 1000).toISOString().slice(11, 23);
    const rung = record.peer ? drawMessage(record, xOf(NODE), xOf(peerOf(record)), y)
      : drawStep(record, xOf(NODE), y);
    for (const event of ['click', 'focus']) {
      rung.addEventListener(event, () => fill(message, record.text));
    }
    return [svg('text', { x: 0, y, class: 'faint' }, time), rung];
  });
  return html('div', { class: 'ladder' }, svg('svg', size, ...lines, ...rungs), message);
}
