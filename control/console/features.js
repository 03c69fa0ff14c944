/** The form for a feature's settings, made from what its application declares. */
import { form, html, labelled, notify, select, stacked, valuesOf } from './dom.js';

/** @typedef {import('./api.js').Item} Item */

/** @param {Item} setting @param {string | undefined} value */
function settingField(setting, value) {
  const { name, choices, help } = setting;
  const offered = setting.default ? choices : ['', ...choices];
  const control = choices.length > 0 ? select(name, offered, value || setting.default)
    : html('input', { name, value: value || '', placeholder: setting.default || '' });
  return labelled(name, control, help.replace(/`/g, ''));
}

/**
 * For settings whose names the subscriber chooses, such as short codes.
 * @param {Item} setting
 * @param {Item} values
 */
function linesField(setting, values) {
  const lines = Object.entries(values).map(([key, value]) => `${key} = ${value}`);
  return labelled('One to a line, as name = value',
    html('textarea', { name: '=', rows: 4 }, lines.join('\n')), setting.help);
}

/** @param {string} text @returns {[string, string][]} */
function readLines(text) {
  return text.split('\n').filter((line) => line.trim()).map((line) => {
    const [, key, value] = /^\s*([^=\s]+)\s*=(.*)$/s.exec(line) || [];
    if (!key) throw new Error(`Write "${line.trim()}" as name = value.`);
    return [key, value];
  });
}

/** @param {Record<string, string>} given */
function readSettings({ '=': lines = '', ...named }) {
  return new Map([...Object.entries(named), ...readLines(lines)]
    .map(([key, value]) => [key, value.trim()]));
}

/**
 * Only these are sent, so that what someone else has changed meanwhile stays.
 * @param {Map<string, string>} before
 * @param {Map<string, string>} after
 */
function changesBetween(before, after) {
  return Object.fromEntries([...before.keys(), ...after.keys()]
    .filter((key) => before.get(key) !== after.get(key))
    .map((key) => [key, after.get(key) || null]));
}

/**
 * @param {{name: string, settings: Item[], values: Item}} feature
 * @param {(changes: Record<string, string | null>) => Promise<unknown>} save null removes a setting
 */
export function featureForm({ name, settings, values }, save) {
  const declared = new Set(settings.map((setting) => setting.name));
  const free = Object.fromEntries(Object.entries(values).filter(([key]) => !declared.has(key)));
  const fields = settings.map((setting) =>
    (setting.name ? settingField(setting, values[setting.name]) : linesField(setting, free)));

  const editor = form(`feature-${name}`, 'Save', fields, async (given) => {
    const edited = readSettings(given);
    await save(changesBetween(shown, edited));
    shown = edited;
    notify(`Saved ${name}.`);
  });
  let shown = readSettings(valuesOf(editor));
  return stacked(editor);
}
