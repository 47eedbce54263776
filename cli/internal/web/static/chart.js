// A chart of values over time. The pointer or the arrow keys read it at one moment.
import { h } from './dom.js';
import { clock } from './format.js';

/** @import {Page} from './page.js' */

/**
 * @typedef {object} Trace
 * @property {string} name
 * @property {string} tone
 * @property {'area' | 'line' | 'limit' | 'bar'} kind bars stand on each other
 * @property {[number, number][]} points times and values, the oldest first
 */
/** @typedef {{from: number, to: number, step: number}} Span in ms; points further apart than a step have a gap between them */

const width = 1000;
const height = 100;

/** The least round figure that is no smaller, and whose half is round too. @param {number} value */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 1.2, 1.6, 2, 3, 4, 5, 6, 8].find((m) => m * power >= value) ?? 10);
}

/**
 * @param {Page} page
 * @param {string} label
 * @param {Span} span
 * @param {Trace[]} all
 * @param {(value: number) => string} format
 * @param {number} least the top of the scale while all values are small
 */
export function chart(page, label, span, all, format, least) {
  const { from, to, step } = span;
  const traces = all.map((t) => ({ ...t, points: t.points.filter(([time]) => time > from - step) })).filter((t) => t.points.length);
  /** @type {Map<number, number>} */
  const stacks = new Map();
  const tops = traces.map((t) => t.points.map(([time, value]) =>
    (t.kind === 'bar' ? Number(stacks.set(time, (stacks.get(time) ?? 0) + value).get(time)) : value)));
  const top = roundUp(Math.max(least, ...tops.map((values) => 1.03 * Math.max(...values))));
  const x = (/** @type {number} */ time) => ((width * (time - from)) / (to - from)).toFixed(1);
  const y = (/** @type {number} */ value) => (height * (1 - value / top)).toFixed(1);

  const shapes = traces.map((t, i) => {
    if (t.kind === 'bar') {
      const d = t.points.map(([time, value], j) => `M${x(time + step * 0.08)} ${y(tops[i][j])}H${x(time + step * 0.92)}V${y(tops[i][j] - value)}H${x(time + step * 0.08)}z`);
      return h(`path.bar.${t.tone}`, { d: d.join('') });
    }
    const runs = unbroken(t.points, step).map((run) => ({ run, d: run.map(([time, value]) => `${x(time)} ${y(value)}`).join('L') }));
    return [
      t.kind === 'area' && h(`path.fill.${t.tone}`, { d: runs.map(({ run, d }) => `M${x(run[0][0])} ${height}L${d}V${height}z`).join('') }),
      h(`path.stroke.${t.kind}.${t.tone}`, { d: runs.map(({ d }) => `M${d}h0`).join('') }),
    ];
  });

  const reading = page.cursor >= from && page.cursor <= to;
  const move = (/** @type {number} */ time) => page.update({ cursor: Math.min(to, Math.max(from, time)) });
  const leave = () => page.update({ cursor: 0 });
  const point = (/** @type {PointerEvent} */ event) => {
    const box = /** @type {Element} */ (event.currentTarget).getBoundingClientRect();
    move(from + ((to - from) * (event.clientX - box.left)) / box.width);
  };
  const onkeydown = (/** @type {KeyboardEvent} */ event) => {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!way) return;
    event.preventDefault();
    move((page.cursor || to) + way * Math.max(step, (to - from) / 120));
  };
  /** @param {Trace} t */
  const valueOf = (t) => {
    const found = t.points.findLast(([time]) => time <= page.cursor);
    return found && page.cursor - found[0] <= step ? format(found[1]) : '–';
  };

  return h('figure.chart', { key: label },
    h('div.plot', {
      tabindex: 0, role: 'img', 'aria-label': `${label}. The arrow keys read it.`,
      onpointermove: point, onpointerdown: point, onpointerleave: leave, onblur: leave, onkeydown,
    },
    h('svg', { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: 'none' },
      h('path.grid', { d: `M0 0.5H${width}M0 ${height / 2}H${width}M0 ${height - 0.5}H${width}` }), shapes,
      reading && h('path.cursor', { d: `M${x(page.cursor)} 0V${height}` })),
    traces.length ? [h('span.tick', {}, format(top)), h('span.tick.half', {}, format(top / 2))] : h('span.nothing', {}, 'Nothing recorded yet')),
    h('div.times', {}, (reading ? [page.cursor] : [from, to]).map((time) => h('span', {}, clock(time, to - from)))),
    h('figcaption', {}, traces.map((t) => h('span', {}, h(`i.${t.kind}.${t.tone}`), h('bdi', {}, t.name), reading && h('b', {}, valueOf(t))))));
}

/**
 * @param {[number, number][]} points
 * @param {number} step
 */
function unbroken(points, step) {
  /** @type {[number, number][][]} */
  const runs = [];
  points.forEach((point, i) => {
    if (i === 0 || point[0] - points[i - 1][0] > 1.5 * step) runs.push([]);
    runs[runs.length - 1].push(point);
  });
  return runs;
}
