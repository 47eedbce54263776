// At a glance: whether all is well, the grade, use and delay, and who is busy.
import { directionNames, directions, follows, isShaping, unfoundRate } from './daemon.js';
import { deviceList } from './devices.js';
import { h } from './dom.js';
import { delay, delayParts, rate, rateParts, size } from './format.js';
import { gradeMark, health, warningsCard, worst } from './health.js';
import { household } from './household.js';
import { card, figure } from './parts.js';
import { delayChart, lately, useChart } from './plots.js';

/** @import {Attachment, Direction, Point} from './daemon.js' */
/** @import {Page} from './page.js' */

/** @param {Page} page */
export function overviewTab(page) {
  const busy = household(page).filter((d) => d.rates.ingress + d.rates.egress > 0).slice(0, 4);
  const waits = page.sides.filter(isShaping).map((a) => recent(page, a.direction, (p) => p.delay_us + (p.line_delay_us ?? 0)));
  return [
    summary(page),
    warningsCard(page),
    page.sides.some(isShaping) && h('div.pair', {},
      directions.map((d) => useCard(page, d)),
      card('Delay', undefined, figure(delayParts(Math.max(...waits)), 'in the slower direction'), delayChart(page, page.live, lately(page))),
      card('Busiest now', h('a', { href: '#devices' }, 'All devices'),
        busy.length ? deviceList(page, busy, false) : h('p.empty', {}, page.traffic ? 'Nobody is using the line.' : 'Counting…'))),
  ];
}

/**
 * The mean of the last few seconds, which a person can read, or NaN before the first.
 * @param {Page} page
 * @param {Direction} direction
 * @param {(point: Point) => number} value
 */
function recent(page, direction, value) {
  const points = page.live[direction].slice(-4);
  return points.reduce((sum, p) => sum + value(p), 0) / points.length;
}

/** @param {Page} page */
function summary(page) {
  const series = page.day?.series ?? [];
  const graded = worst(series);
  const { tone, headline } = health(page);
  const poor = graded && graded.grade > 'B';
  let text = 'The grade is not measured yet. It comes from real traffic, once the line has been busy.';
  if (graded) text = `In the last day, a busy line added ${delay(graded.loaded_delay_us)} of delay.`;
  else if (page.day?.keeps === 'off') text = 'The grade is not measured, as no history is kept.';
  else if (series.some((s) => s.busy_seconds > 60)) text = 'The grade is not measured: the line has been busy, but its traffic could not be timed.';
  return h('section.card.summary', {},
    gradeMark(graded?.grade),
    h('div.words', {},
      h('h2', {}, poor && tone === 'good' ? 'The line is slow when it is busy' : headline),
      h('p', {}, text, poor && ` ${mend(page, graded.direction)}`)),
    h('dl', {}, directions.flatMap((d) => series.filter((s) => s.direction === d)).map((s) =>
      h('div', {}, h('dt', {}, `${directionNames[s.direction]}ed in 24 h`), h('dd', {}, size(s.bytes))))));
}

/**
 * What to do about a poor grade.
 * @param {Page} page
 * @param {Direction} direction
 */
function mend(page, direction) {
  const side = page.side(direction);
  if (side && follows(side)) return 'The history shows when. If it lasts, try a lower, fixed rate under Settings.';
  return `Lower the ${directionNames[direction].toLowerCase()} rate under Settings, or let it follow the line.`;
}

/** @param {Attachment} a */
const unfound = (a) => a.params.rate === 'auto' && a.rate_bits_per_second === unfoundRate;

/** @param {Attachment} a */
function mode(a) {
  if (!follows(a)) return 'Fixed rate';
  if (unfound(a)) return 'Finding the line’s rate';
  return a.line.state === 'following' ? 'Following the line' : 'Holding until there is traffic';
}

/**
 * @param {Page} page
 * @param {Direction} direction
 */
function useCard(page, direction) {
  const a = page.side(direction);
  if (!a) return card(directionNames[direction], undefined, h('p.empty', {}, 'This direction is not shaped. ', h('a', { href: '#settings' }, 'Give it a rate')));
  // A rate that moves is taken over the same seconds as the use beside it.
  const limit = (follows(a) && recent(page, direction, (p) => p.rate_bits_per_second)) || a.rate_bits_per_second;
  return card(directionNames[direction], h('span.badge', {}, mode(a)),
    figure(rateParts(recent(page, direction, (p) => p.used_bits_per_second)), unfound(a) ? 'with no limit yet' : `of ${rate(limit)}`),
    useChart(page, direction, page.live[direction], lately(page)));
}
