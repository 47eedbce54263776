// A rule as a form has it, as the daemon spells it, and in words.
import { directions } from './daemon.js';
import { fromMegabits, toMegabits } from './format.js';
import { means, titleOf } from './household.js';

/** @import {Direction, Keys} from './daemon.js' */
/** @import {Device} from './household.js' */
/** @import {Page} from './page.js' */

/**
 * @typedef {object} Rule
 * @property {string} name
 * @property {Keys} parts the matches by their words, not-WORD for each that is turned round, then
 *   days, from, to, tier, each, ingress-cap, egress-cap, and direction if it has only one
 * @property {boolean} [shared] the other direction has a different rule of this name
 */

/** Rules are tried in the order of their names, and a device's own should come first. */
export const devicePrefix = '0-device-';
export const weekdays = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'];
const protocols = ['tcp', 'udp', 'icmp'];
const valued = ['host', 'remote', 'port', 'dscp'];

/** @type {Record<string, string>} */
export const tierNames = { voice: 'Very first', video: 'Favoured', besteffort: 'Always normal', bulk: 'Last' };

/** @param {string} text such as mon-wed,sat */
function listDays(text) {
  return text.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map((day) => weekdays.indexOf(day));
    return Array.from({ length: ((last - first + 7) % 7) + 1 }, (_, i) => weekdays[(first + i) % 7]);
  }).join(',');
}

/**
 * @param {string} text as the daemon's status spells it
 * @returns {{parts: Keys, cap: string}}
 */
function parse(text) {
  /** @type {Keys} */
  const parts = {};
  const words = text.split(' ');
  const next = () => words.shift() ?? '';
  let cap = '';
  while (words.length) {
    const not = words[0] === 'not' && next();
    let word = next();
    if (protocols.includes(word)) [parts.protocol, word] = [word, 'protocol'];
    else if (word === 'each') parts.each = 'on';
    else if (word === 'cap') cap = toMegabits(next());
    else if (word !== 'during') parts[word] = next();
    else {
      parts.days = /^\d/.test(words[0]) ? '' : listDays(next());
      [parts.from, parts.to] = next().split('-');
    }
    if (not) parts[`not-${word}`] = 'on';
  }
  return { parts, cap };
}

/**
 * Returns '' if the rule does nothing in that direction.
 * @param {Rule} rule
 * @param {Direction} direction
 */
function spell({ parts }, direction) {
  const cap = fromMegabits(parts[`${direction}-cap`] ?? '');
  if ((parts.direction && parts.direction !== direction) || !(parts.tier || cap)) return '';
  const match = (/** @type {string} */ part, /** @type {string[]} */ ...words) => [parts[`not-${part}`] && 'not', ...words];
  const list = (/** @type {string} */ text) => text.replace(/\s*-\s*/g, '-').split(/[\s,]+/).filter(Boolean).join(',');
  return [
    ...valued.flatMap((word) => (list(parts[word] ?? '') ? match(word, word, list(parts[word])) : [])),
    ...(parts.protocol ? match('protocol', parts.protocol) : []),
    ...(parts.from ? match('during', 'during', parts.days, `${parts.from}-${parts.to}`) : []),
    parts.tier && `tier ${parts.tier}`,
    cap && `${parts.each ? 'each ' : ''}cap ${cap}`,
  ].filter(Boolean).join(' ');
}

/** @param {Rule} rule */
export const hasAction = (rule) => directions.some((d) => spell(rule, d));

/**
 * The link's rules, in the order in which they are tried. Two directions that differ only in their caps are one rule.
 * @param {Page} page
 * @returns {Rule[]}
 */
export function rulesOf(page) {
  const keys = new Set(page.sides.flatMap((a) => Object.keys(a.params)).filter((key) => key.startsWith('rule.')));
  return [...keys].sort().flatMap((key) => {
    const name = key.slice('rule.'.length);
    const sides = page.sides.filter((a) => a.params[key]).map((a) => ({ direction: a.direction, ...parse(a.params[key]) }));
    const caps = (/** @type {typeof sides} */ some) => Object.fromEntries(some.map((s) => [`${s.direction}-cap`, s.cap]));
    const [first, second] = sides;
    const alike = second && (first.parts.each === second.parts.each || !first.cap || !second.cap)
      && JSON.stringify({ ...first.parts, each: '' }) === JSON.stringify({ ...second.parts, each: '' });
    if (alike || (!second && (!first.parts.tier || page.sides.length === 1))) return { name, parts: { ...first.parts, ...second?.parts, ...caps(sides) } };
    return sides.map((s) => ({ name, shared: Boolean(second), parts: { ...s.parts, ...caps([s]), direction: s.direction } }));
  });
}

/**
 * The change that puts one rule in place of another.
 * @param {Rule | undefined} old
 * @param {Rule | undefined} rule
 */
export function patchFor(old, rule) {
  /** @type {Keys} */
  const patch = {};
  if (old) patch[old.shared ? `${old.parts.direction}.rule.${old.name}` : `rule.${old.name}`] = 'off';
  if (!rule) return patch;
  const [down, up] = directions.map((d) => spell(rule, d));
  if (down === up) return { ...(old?.name === rule.name ? {} : patch), [`rule.${rule.name}`]: down };
  if (down) patch[`ingress.rule.${rule.name}`] = down;
  if (up) patch[`egress.rule.${rule.name}`] = up;
  return patch;
}

/** What a rule does, in a few words each. @param {Rule} rule */
export function effects({ parts }) {
  const [down, up] = directions.map((d) => parts[`${d}-cap`]);
  const caps = down === up ? down : [down && `↓ ${down}`, up && `↑ ${up}`].filter(Boolean).join(' ');
  return [tierNames[parts.tier], caps && `${parts.each ? 'Each capped' : 'Capped'} at ${caps} Mbit/s`].filter(Boolean);
}

/** @param {string} day */
export const dayName = (day) => day[0].toUpperCase() + day.slice(1);

/**
 * What a rule matches, in words.
 * @param {Rule} rule
 * @param {Device[]} devices
 */
export function scope({ parts }, devices) {
  const hosts = parts.host?.split(',').map((word) => {
    const device = devices.find((d) => means(word, d));
    return device ? titleOf(device) : word;
  }).join(', ');
  const not = (/** @type {string} */ part) => (parts[`not-${part}`] ? 'not ' : '');
  const days = parts.days ? `${parts.days.split(',').map(dayName).join(', ')} ` : '';
  return [
    hosts ? `${not('host') && 'Everyone but '}${hosts}` : 'Everyone',
    parts.direction && (parts.direction === 'egress' ? 'uploads only' : 'downloads only'),
    parts.protocol && not('protocol') + parts.protocol.toUpperCase(),
    parts.port && `${not('port')}port ${parts.port}`,
    parts.remote && `${not('remote')}to or from ${parts.remote}`,
    parts.dscp && `${not('dscp')}marked ${parts.dscp.toUpperCase()}`,
    parts.from && `${not('during')}${days}${parts.from} to ${parts.to}`,
  ].filter(Boolean).join(' · ');
}
