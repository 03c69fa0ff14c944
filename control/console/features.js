/** The form for a feature's settings, made from what its application declares. */
import { form, html, labelled, notify, select, stacked } from './dom.js';

/** @typedef {import('./api.js').Item} Item */

/** @param {Item} setting @param {string | undefined} value */
function settingField(setting, value) {
  const { name, choices, help } = setting;
  const control = choices.length > 0 ? select(name, choices, value || setting.default)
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

/**
 * @param {{name: string, settings: Item[], values: Item}} feature
 * @param {(changes: Record<string, string | null>) => Promise<unknown>} save null removes a setting
 */
export function featureForm({ name, settings, values }, save) {
  const declared = new Set(settings.map((setting) => setting.name));
  const free = Object.fromEntries(Object.entries(values).filter(([key]) => !declared.has(key)));
  let known = Object.keys(values);
  const fields = settings.map((setting) =>
    (setting.name ? settingField(setting, values[setting.name]) : linesField(setting, free)));

  return stacked(form(`feature-${name}`, 'Save', fields, async ({ '=': lines = '', ...named }) => {
    const given = [...Object.entries(named), ...readLines(lines)];
    await save(Object.fromEntries([...known.map((key) => [key, null]),
      ...given.map(([key, value]) => [key, value.trim() || null])]));
    known = given.map(([key]) => key);
    notify(`Saved ${name}.`);
  }));
}
