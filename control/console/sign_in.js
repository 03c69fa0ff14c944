/** The page for someone who has not signed in. */
import { send, setSession } from './api.js';
import { card, field, form, html, stacked } from './dom.js';

/** @param {Record<string, string>} values */
async function asOperator({ token }) {
  await send('GET', '/status', undefined, token.trim()).catch((error) => {
    throw new Error(`That token was not accepted: ${error.message}`);
  });
  setSession({ token: token.trim(), isSubscriber: false });
}

/** @param {Record<string, string>} values */
async function asSubscriber(values) {
  const { token } = await send('POST', '/sign-in', values);
  setSession({ token, isSubscriber: true });
}

/** @returns {import('./dom.js').Page} */
export function signIn() {
  const secret = { type: 'password', required: '', autocomplete: 'current-password' };
  const operator = form('operator', 'Sign in', [field('Token', 'token', secret)], asOperator);
  const subscriber = form('subscriber', 'Sign in', [
    field('Address', 'address', { required: '', autocomplete: 'username' }),
    field('Password', 'password', secret),
  ], asSubscriber);
  return {
    content: [html('div', { class: 'narrow' },
      card('Operator', stacked(operator)), card('Subscriber', stacked(subscriber)))],
  };
}
