/** Click-to-dial, through the routes of that application. */
import { get, path, send } from './api.js';
import { button, card, faint, field, form, html, labelled, live, select } from './dom.js';

/** @typedef {import('./api.js').Item} Item */

/** @returns {Promise<import('./dom.js').Page>} */
export async function dial() {
  /** @type {Item[]} */
  const applications = (await get('/applications')).applications;
  const names = applications.filter((each) => each.commands.includes('dial'))
    .map((each) => each.name);
  if (names.length === 0) {
    return { content: [card('Dial', faint('Add an application of type click_to_dial.'))] };
  }
  let route = '';
  const progress = live(/** @param {string} state */ (state) =>
    html('p', { id: 'progress' }, `The call: ${state} `,
      route && button('Hang up', () => send('DELETE', route))));

  async function refresh() {
    if (!route) return;
    const { state } = await get(route).catch(() => ({ state: 'ended' }));
    if (state === 'ended') route = '';
    progress.show(state);
  }

  const dialler = form('dial', 'Dial', [
    field('Ring first', 'from', { placeholder: 'alice@example.com', required: '' }),
    field('Then call', 'to', { placeholder: 'bob@example.com', required: '' }),
    labelled('Application', select('application', names)),
  ], async ({ application, ...parties }) => {
    const { id } = await send('POST', path`/applications/${application}/calls`, parties);
    route = path`/applications/${application}/calls/${id}`;
    await refresh();
  });
  return { content: [card('Dial', dialler, progress.element)], refresh };
}
