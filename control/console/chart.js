/** A graph of the last two minutes. */
import { card, fill, html, svg } from './dom.js';

const SPAN_MS = 120000;
const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [580, 140, 52, 8, 120];

/**
 * The next of 2, 4, 10, 20, 40 and so on, which halve evenly.
 * @param {number} value
 */
function ceilingOf(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return power * ([2, 4].find((step) => step * power >= value) || 10);
}

/** @param {number} value */
function figure(value) {
  return value.toLocaleString('en', { maximumFractionDigits: value < 10 ? 1 : 0 });
}

/** @param {number} ceiling */
function axes(ceiling) {
  /** @param {number} x @param {number} y @param {string} anchor @param {string} text */
  const caption = (x, y, anchor, text) =>
    svg('text', { x, y, class: 'faint', 'text-anchor': anchor }, text);
  return [0, 0.5, 1].flatMap((share) => {
    const y = BOTTOM - share * (BOTTOM - TOP);
    return [svg('line', { x1: LEFT, x2: WIDTH, y1: y, y2: y, class: 'rule' }),
      caption(LEFT - 8, y + 4, 'end', figure(share * ceiling))];
  }).concat(caption(LEFT, HEIGHT - 3, 'start', '2 min ago'),
    caption(WIDTH, HEIGHT - 3, 'end', 'now'));
}

/** @param {string} title @param {string[]} names @param {number} [fixedCeiling] */
export function chart(title, names, fixedCeiling) {
  const legend = html('div', { class: 'legend' });
  const drawing = svg('svg', { class: 'chart', viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'img' });
  /** @type {{time: number, values: number[]}[]} */
  let samples = [];

  /** @param {number[]} latest one for each name */
  function add(latest) {
    const now = performance.now();
    samples = samples.filter(({ time }) => time > now - SPAN_MS);
    samples.push({ time: now, values: latest });
    const ceiling = fixedCeiling || ceilingOf(Math.max(...samples.flatMap(({ values }) => values)));
    /** @param {number} series */
    const points = (series) => samples.map(({ time, values }) => [
      WIDTH - (now - time) / SPAN_MS * (WIDTH - LEFT),
      BOTTOM - values[series] / ceiling * (BOTTOM - TOP),
    ]).join(' ');
    fill(legend, ...names.map((name, i) =>
      html('span', { class: `series-${i}` }, `${figure(latest[i])} ${name}`)));
    fill(drawing, ...axes(ceiling),
      ...names.map((_, i) => svg('polyline', { class: `series-${i}`, points: points(i) })));
  }

  return { element: card(title, legend, drawing), add };
}
