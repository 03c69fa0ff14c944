/** Live graphs, alarms, and the last messages that were refused. */
import { get } from './api.js';
import { chart } from './chart.js';
import { badge, card, html, live, table } from './dom.js';

/** @typedef {import('./api.js').Item} Item */

const ERRORS_SHOWN = 5;

/** @param {number} milliseconds */
function when(milliseconds) {
  return `${new Date(milliseconds).toISOString().slice(0, 19).replace('T', ' ')} UTC`;
}

/** @param {Item[]} alarms */
function drawAlarms(alarms) {
  return table(['Severity', 'Alarm', 'Subject', 'Since', 'Text'], alarms.map((alarm) =>
    [badge(alarm.severity), alarm.name, alarm.subject, when(alarm.since * 1000), alarm.text]),
  'No alarm is raised.');
}

/** @param {Item[]} errors */
function drawErrors(errors) {
  return table(['Time', 'From', 'Cause', 'Line at fault'], errors.map((error) => [
    when(error.time_ms), error.source, error.cause,
    error.fault && html('pre', {}, error.text.split('\n')[error.fault.line - 1]),
  ]), 'No message has been refused.');
}

/**
 * The sum of the counters whose names start so.
 * @param {Item} stats
 * @param {string} prefix
 */
function sum(stats, prefix) {
  return Object.keys(stats).filter((name) => name.startsWith(prefix))
    .reduce((total, name) => total + stats[name], 0);
}

/** @returns {Promise<import('./dom.js').Page>} */
export async function overview() {
  const calls = chart('Calls a second', ['attempted', 'answered']);
  const state = chart('In progress', ['dialogs', 'transactions']);
  const load = chart('Load of the workers, in per cent', ['busiest', 'mean'], 100);
  const losses = chart('Losses a second', ['dropped', 'refused']);
  const alarms = live(drawAlarms);
  const errors = live(drawErrors);
  let last = { stats: await get('/stats'), time: performance.now() };

  async function refresh() {
    const [stats, status, raised, refused] =
      await Promise.all(['/stats', '/status', '/alarms', '/errors'].map(get));
    const seconds = (performance.now() - last.time) / 1000;
    /** @param {string} prefix */
    const rate = (prefix) => Math.max(sum(stats, prefix) - sum(last.stats, prefix), 0) / seconds;
    /** @type {number[]} */
    const loads = status.workers.map((/** @type {Item} */ worker) => 100 * worker.load);

    alarms.show(raised.alarms);
    errors.show(refused.errors.slice(-ERRORS_SHOWN).reverse());
    state.add([stats.dialogs_active, stats.transactions_active]);
    load.add([Math.max(...loads), loads.reduce((a, b) => a + b) / loads.length]);
    if (seconds < 0.5) return;
    calls.add([rate('calls_attempted'), rate('calls_answered')]);
    losses.add([rate('drop_'), rate('refused_')]);
    last = { stats, time: performance.now() };
  }

  return {
    content: [card('Alarms', alarms.element),
      html('div', { class: 'columns' }, calls.element, state.element, load.element, losses.element),
      card('Refused messages', errors.element)],
    refresh,
  };
}
