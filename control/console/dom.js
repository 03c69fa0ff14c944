/** Building pages. A string always becomes a text node, so no text from a call can be markup. */

/** @typedef {Node | string | number | null | undefined | false} Child */
/** @typedef {{content: Child[], refresh?: () => Promise<void>}} Page */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  const present = children.filter((child) => child || child === 0);
  element.replaceChildren(...present.map((child) => (child instanceof Node ? child : `${child}`)));
  return element;
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
function complete(element, attributes, children) {
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, `${value}`));
  return fill(element, ...children);
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return complete(document.createElement(tag), attributes, children);
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  return complete(element, attributes, children);
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} title @param {Child[]} children */
export function card(title, ...children) {
  return html('section', { class: 'card' }, html('h2', {}, title), ...children);
}

/** @param {string} text */
export function faint(text) {
  return html('p', { class: 'faint' }, text);
}

/** @param {string} state */
export function badge(state) {
  const isGood = ['ok', 'up', 'answered', 'running'].includes(state);
  const isMiddling = ['draining', 'ringing', 'ended', 'minor', 'warning'].includes(state);
  return html('span', { class: `badge ${isGood ? 'good' : isMiddling ? 'warn' : 'bad'}` }, state);
}

/** @param {string} page @param {string | number} subject */
export function link(page, subject) {
  return html('a', { href: `#${page}/${encodeURIComponent(subject)}` }, subject);
}

/** @param {string[]} headings @param {Child[][]} rows @param {string} ifNone */
export function table(headings, rows, ifNone) {
  if (rows.length === 0) return faint(ifNone);
  return html('table', {},
    html('thead', {}, html('tr', {}, ...headings.map((heading) => html('th', {}, heading)))),
    html('tbody', {},
      ...rows.map((row) => html('tr', {}, ...row.map((cell) => html('td', {}, cell))))));
}

let noticeTimer = 0;

/** @param {string} text @param {'good' | 'bad'} kind */
export function notify(text, kind = 'good') {
  const notice = fill(byId('notice'), text);
  notice.className = kind;
  notice.hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => { notice.hidden = true; }, kind === 'bad' ? 8000 : 3000);
}

/**
 * Shows what the action throws.
 * @param {() => unknown} action
 */
export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    notify(error instanceof Error ? error.message : `${error}`, 'bad');
  }
}

/** @param {HTMLButtonElement} control @param {() => unknown} action */
async function operate(control, action) {
  control.disabled = true;
  await attempt(action);
  control.disabled = false;
}

/** @param {string} label @param {() => unknown} action */
export function button(label, action) {
  const control = html('button', { type: 'button' }, label);
  control.addEventListener('click', () => operate(control, action));
  return control;
}

/**
 * Hides it from a token that can only read.
 * @param {HTMLElement} element
 */
export function forAdmin(element) {
  element.classList.add('admin');
  return element;
}

/** @param {string} label @param {Element} control @param {string} [help] */
export function labelled(label, control, help) {
  return html('label', {}, label, control, help && html('small', {}, help));
}

/** @param {string} label @param {string} name @param {Record<string, string>} attributes */
export function field(label, name, attributes = {}) {
  return labelled(label, html('input', { name, autocomplete: 'off', ...attributes }));
}

/** @param {string} name @param {string[]} choices @param {string} [chosen] */
export function select(name, choices, chosen) {
  return html('select', { name }, ...choices.map((value) =>
    html('option', value === chosen ? { value, selected: '' } : { value }, value)));
}

/** @param {HTMLFormElement} element */
export function valuesOf(element) {
  return Object.fromEntries([...new FormData(element)].map(([name, value]) => [name, `${value}`]));
}

/**
 * @param {string} id
 * @param {string} label of its button
 * @param {Child[]} fields
 * @param {(values: Record<string, string>) => unknown} submit
 */
export function form(id, label, fields, submit) {
  const control = html('button', { type: 'submit' }, label);
  const element = html('form', { id }, ...fields, control);
  element.addEventListener('submit', (event) => {
    event.preventDefault();
    operate(control, () => submit(valuesOf(element)));
  });
  return element;
}

/** @param {HTMLFormElement} element */
export function stacked(element) {
  element.classList.add('stacked');
  return element;
}

let isPressed = false;
for (const type of ['pointerdown', 'pointerup', 'pointercancel', 'contextmenu']) {
  document.addEventListener(type, () => { isPressed = type === 'pointerdown'; });
}

/**
 * A part of a page that is drawn again only when its data changes, and not while a button of the
 * mouse is down, so that a selection or a click survives a refresh.
 * @template Data
 * @param {(data: Data) => Child} draw
 */
export function live(draw) {
  const element = html('div');
  let shown = '';
  return {
    element,
    /** @param {Data} data */
    show(data) {
      const text = JSON.stringify(data);
      if (text === shown || (isPressed && shown)) return;
      fill(element, draw(data));
      shown = text;
    },
  };
}
