/** The subscribers, and one subscriber's password, roles, features and phones. */
import { collect, get, path, send } from './api.js';
import {
  button, card, faint, field, forAdmin, form, html, labelled, link, notify, select, table,
} from './dom.js';
import { featureForm } from './features.js';

/** @typedef {import('./api.js').Item} Item */
/** @typedef {import('./dom.js').Page} Page */

const MOST_SHOWN = 200;
const NEW_PASSWORD = { type: 'password', autocomplete: 'new-password' };

function redraw() {
  window.dispatchEvent(new Event('hashchange'));
}

/** @param {string} address */
function open(address) {
  location.hash = path`subscribers/${address.trim()}`;
}

/** @param {string} address @param {Item} row */
function change(address, row) {
  return send('PATCH', path`/subscribers/${address}`, row);
}

/** @param {Item} subscriber */
function accountCard({ address, roles }) {
  const account = form('account', 'Save', [
    field('Roles', 'roles', { value: roles.join(' ') }),
    field('New password', 'password', NEW_PASSWORD),
  ], async (values) => {
    await change(address,
      { roles: values.roles.split(/\s+/).filter(Boolean), password: values.password || undefined });
    notify('Saved.');
  });
  account.append(forAdmin(button('Delete', async () => {
    if (!window.confirm(`Delete ${address}?`)) return;
    await send('DELETE', path`/subscribers/${address}`);
    location.hash = 'subscribers';
  })));
  return card(address, account);
}

/** @param {Item} subscriber @param {string} name @param {Item[]} settings */
function featureCard({ address, features }, name, settings) {
  const editor = featureForm({ name, settings, values: features[name] },
    (changes) => change(address, { features: { [name]: changes } }));
  editor.append(forAdmin(button('Remove the feature',
    () => change(address, { features: { [name]: null } }).then(redraw))));
  return card(name, editor);
}

/** @param {string} address @returns {Promise<Page>} */
async function oneSubscriber(address) {
  const [subscriber, { applications }] =
    await Promise.all([get(path`/subscribers/${address}`), get('/applications')]);
  /** @type {Map<string, Item[]>} */
  const offered = new Map(applications.filter((/** @type {Item} */ each) => each.feature)
    .map((/** @type {Item} */ each) => [each.name, each.feature]));
  const owned = Object.keys(subscriber.features);
  const others = [...offered.keys()].filter((name) => !owned.includes(name));
  const adder = form('add-feature', 'Add', [labelled('Feature', select('name', others))],
    ({ name }) => change(subscriber.address, { features: { [name]: {} } }).then(redraw));
  const phones = table(['Contact', 'Expires in', 'Flow', 'Agent'],
    subscriber.bindings.map((/** @type {Item} */ phone) =>
      [phone.contact, `${phone.expires} s`, phone.flow, phone.agent]), 'No phone is registered.');
  return {
    content: [accountCard(subscriber), card('Phones', phones), html('div', { class: 'columns' },
      ...owned.map((name) => featureCard(subscriber, name, offered.get(name) || [])),
      others.length > 0 && forAdmin(card('Another feature', adder)))],
  };
}

/** @param {string} address @returns {Promise<Page>} */
export async function subscribers(address) {
  if (address) return oneSubscriber(address);
  const { items, isCut } = await collect('/subscribers', 'subscribers', {}, MOST_SHOWN);
  const rows = items.sort((a, b) => a.address.localeCompare(b.address)).map((each) => [
    link('subscribers', each.address), each.roles.join(' '), Object.keys(each.features).join(' '),
  ]);
  const addressField = () => field('Address', 'address', { required: '' });
  const finder = form('find', 'Open', [addressField()], (values) => open(values.address));
  const adder = form('add', 'Add',
    [addressField(), field('Password', 'password', { ...NEW_PASSWORD, required: '' })],
    async (values) => open((await send('POST', '/subscribers', values)).address));
  return {
    content: [
      html('div', { class: 'columns' }, card('Find', finder), forAdmin(card('New', adder))),
      card('Subscribers', table(['Address', 'Roles', 'Features'], rows, 'There are none.'),
        isCut && faint('There are more. Find one by its address.')),
    ],
  };
}
