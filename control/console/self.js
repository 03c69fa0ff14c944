/** What a subscriber who has signed in may change. */
import { get, path, send } from './api.js';
import { card, faint, html } from './dom.js';
import { featureForm } from './features.js';

/** @returns {Promise<import('./dom.js').Page>} */
export async function ownFeatures() {
  /** @type {Record<string, any> & {features?: Parameters<typeof featureForm>[0][]}} */
  const { address, features = [] } = await get('/me');
  const cards = features.map((feature) => card(feature.name, featureForm(feature,
    (changes) => send('PATCH', path`/me/features/${feature.name}`, changes))));
  return {
    content: [html('h2', {}, address), html('div', { class: 'columns' }, ...cards),
      cards.length === 0 && faint('You have no feature that you can change here.')],
  };
}
