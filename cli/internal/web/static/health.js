// Whether all is well, and what to do if it is not.
import { directionNames, isShaping } from './daemon.js';
import { h } from './dom.js';
import { Form } from './form.js';
import { sentence } from './format.js';
import { card } from './parts.js';

/** @import {Series} from './daemon.js' */
/** @import {Page} from './page.js' */

/** What to do, for the daemon's phrases that do not say. @type {[RegExp, string][]} */
const advice = [
  [/is down/, 'Check its cable and the modem. Shaping goes on by itself when it is up.'],
  [/is absent|no device matches/, 'Shaping starts by itself when it appears. If the name is wrong, pick another interface under Settings.'],
  [/overloaded/, 'Look for what keeps the processor busy, or try batch under Settings.'],
  [/cannot follow the line|cannot watch the line/, 'If this lasts, give it a fixed rate under Settings.'],
  [/above the line's/, 'Under Settings, lower the rate or let it follow the line.'],
  [/offload takes them/, 'Turn off flow offloading in the firewall, or remove the other filter.'],
];

/**
 * The daemon words a warning as a fault, and then its mend.
 * @param {string} text
 */
function explain(text) {
  const known = advice.find(([pattern]) => pattern.test(text));
  const [, fault, mend] = (!known && (/^(.+?); (.+)$/s.exec(text) ?? /^(.{25,}): (.+)$/s.exec(text))) || [text, text, ''];
  return { fault: sentence(fault), mend: known?.[1] ?? sentence(mend || 'aqmctl doctor, run on the router, looks into it') };
}

/**
 * Each warning once, with the directions that have it.
 * @param {Page} page
 */
function warnings(page) {
  /** @type {Map<string, string[]>} */
  const found = new Map([...(page.status?.warnings ?? []), ...(page.day?.warnings ?? [])].map((text) => [text, []]));
  for (const a of page.sides) {
    for (const text of [a.reason, ...a.warnings].filter(Boolean)) found.set(text, [...(found.get(text) ?? []), directionNames[a.direction]]);
  }
  return [...found].map(([text, where]) => ({ ...explain(text), where: where.length === 1 ? where[0] : '' }));
}

/** @param {Page} page */
export function health(page) {
  if (page.trouble) return { tone: 'bad', word: 'No answer', headline: 'No news from aqmctl' };
  if (!page.sides.every(isShaping)) return { tone: 'bad', word: 'Not shaping', headline: `${page.link} is not being shaped` };
  if (page.sides.some((a) => a.state === 'fallback')) return { tone: 'warn', word: 'Fallback', headline: 'Shaping goes on, by a simpler rule' };
  if (warnings(page).length) return { tone: 'warn', word: 'Warning', headline: 'Something needs a look' };
  return { tone: 'good', word: 'Shaping', headline: 'All is well' };
}

/** @param {Page} page */
export function warningsCard(page) {
  const list = warnings(page);
  const form = Form.standing(page, 'restart', {});
  const restart = () => page.change(page.ask('set', { interface: page.link, patch: {} }), 'Started again.');
  return list.length > 0 && card('Warnings', undefined,
    h('ul.warnings', {}, list.map(({ fault, mend, where }) => h('li', {}, h('strong', {}, where && `${where}: `, fault), h('p', {}, mend)))),
    page.sides.some((a) => a.state === 'displaced' || a.state === 'fallback') && form.view(restart, undefined, h('button', {}, 'Start it again')));
}

/**
 * The direction with the most delay under load, of those that have a grade.
 * @param {Series[]} series
 * @returns {Series | undefined}
 */
export const worst = (series) => series.filter((s) => s.grade !== 'not measured').sort((a, b) => b.loaded_delay_us - a.loaded_delay_us)[0];

/** @param {string} [grade] */
export function gradeMark(grade) {
  const tone = !grade ? 'plain' : grade.startsWith('A') ? 'good' : grade <= 'C' ? 'warn' : 'bad';
  return h(`div.grade.${tone}`, { role: 'img', 'aria-label': `Grade: ${grade ?? 'not measured'}` }, grade ?? '–');
}
