/** The route tester. */
import { filled, send } from './api.js';
import { card, faint, field, fill, form, html, labelled } from './dom.js';

/** @typedef {import('./api.js').Item} Item */

/** @param {string} kind @param {string} title @param {(string | null)[]} details */
function box(kind, title, ...details) {
  return html('li', { class: kind }, html('strong', {}, title),
    ...details.map((detail) => detail && html('small', {}, detail)));
}

/** @param {Item} step */
function drawStep(step) {
  if (!step.application) return box('outside', step.route, step.modifier, step.rule);
  const region = step.subscriber ? `${step.region}, for ${step.subscriber}` : step.region;
  return box('application', step.application, region, step.rule);
}

/** @returns {Promise<import('./dom.js').Page>} */
export async function routing() {
  const drawing = html('div', {}, faint('Nothing is sent.'));
  const tester = form('route', 'Test', [
    field('Method', 'method', { value: 'INVITE', required: '' }),
    field('From', 'from', { placeholder: 'sip:alice@example.com', required: '' }),
    field('To', 'to', { placeholder: 'sip:bob@example.com', required: '' }),
    field('Trunk', 'trunk'),
    labelled('Headers', html('textarea', { name: 'headers', rows: 1 })),
  ], async (values) => {
    const request = filled(values);
    const headers = (request.headers || '').split('\n').filter(Boolean);
    const { chain, end } = await send('POST', '/route', { ...request, headers });
    fill(drawing, html('ol', { class: 'chain' }, box('outside', request.method, request.to),
      ...chain.map(drawStep), box('outside', 'End', end)));
  });
  return { content: [card('Which applications would a request pass?', tester, drawing)] };
}
