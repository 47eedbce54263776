// The charts that are made of the daemon's points.
import { chart } from './chart.js';
import { directionNames, directions, unfoundRate } from './daemon.js';
import { liveSpan } from './feeds.js';
import { delay, rate } from './format.js';

/** @import {Span, Trace} from './chart.js' */
/** @import {Direction, Point} from './daemon.js' */
/** @import {Page} from './page.js' */

/**
 * @param {Point[]} points
 * @param {(point: Point) => number | undefined} value
 * @returns {[number, number][]}
 */
export const pick = (points, value) => points.flatMap((p) => {
  const v = value(p);
  return v === undefined ? [] : [[Date.parse(p.time), v]];
});

/**
 * The live charts end at their newest point, unless that is no longer new.
 * @param {Page} page
 * @returns {Span}
 */
export function lately(page) {
  const newest = Math.max(...directions.map((d) => Date.parse(page.live[d].at(-1)?.time ?? '') || 0));
  const to = page.now - newest < 12e3 ? newest : page.now;
  return { from: to - liveSpan, to, step: page.day?.keeps === 'off' ? 3000 : 1500 };
}

/**
 * @param {Page} page
 * @param {Direction} direction
 * @param {Point[]} points
 * @param {Span} span
 */
export function useChart(page, direction, points, span) {
  // A rate that has not been found yet would flatten all else.
  const far = Math.max(unfoundRate, 20 * Math.max(0, ...points.map((p) => p.used_bits_per_second)));
  const followed = page.side(direction)?.params.rate === 'auto';
  return chart(page, `${directionNames[direction]} against its rate`, span, [
    { name: 'In use', tone: direction, kind: 'area', points: pick(points, (p) => p.used_bits_per_second) },
    { name: 'Rate', tone: 'plain', kind: 'limit', points: pick(points, ({ rate_bits_per_second: r }) => (followed && (r === unfoundRate || r >= far) ? undefined : r)) },
  ], rate, 1e5);
}

/**
 * @param {Page} page
 * @param {Record<Direction, Point[]>} points
 * @param {Span} span
 */
export function delayChart(page, points, span) {
  /** @type {Trace[]} */
  const traces = directions.flatMap((d) => [
    { name: `${directionNames[d]} queue`, tone: d, kind: 'line', points: pick(points[d], (p) => p.delay_us) },
    { name: `${directionNames[d]} line`, tone: d, kind: 'limit', points: pick(points[d], (p) => p.line_delay_us) },
  ]);
  return chart(page, 'Delay', span, traces, delay, 10e3);
}
