// Switching the algorithm and tuning it, beside the queue that it holds.
import { directionNames, directions } from './daemon.js';
import { h } from './dom.js';
import { Form, segments } from './form.js';
import { count, delay, sentence } from './format.js';
import { card } from './parts.js';
import { delayChart, lately } from './plots.js';

/** @import {Key} from './daemon.js' */
/** @import {Page} from './page.js' */

/** These have a place of their own on the page. */
const elsewhere = ['rate', 'min-rate', 'max-rate', 'algo', 'rule.NAME'];
/** The rows that stand in the open. Every algorithm has them. */
const usual = ['target', 'rtt'];

/** @param {Page} page */
export function tuningCard(page) {
  if (!page.choices) return undefined;
  const { algorithms, keys } = page.choices;
  const scope = Form.standing(page, 'scope', { direction: '' });
  const prefix = scope.values.direction && `${scope.values.direction}.`;
  const sides = page.sides.filter((a) => !prefix || a.direction === scope.values.direction);
  /** The value that the chosen directions have, if they agree. @param {(a: typeof sides[0]) => string | undefined} of */
  const agreed = (of) => (new Set(sides.map(of)).size === 1 ? (of(sides[0]) ?? '') : undefined);
  const given = (/** @type {string} */ name) => agreed((a) => a.given[`${a.direction}.${name}`] ?? a.given[name]) ?? '';

  const names = [...keys, ...algorithms.flatMap((a) => a.params)].map((key) => key.name);
  const form = Form.standing(page, `tuning ${prefix}`, {
    ...Object.fromEntries(names.map((name) => [prefix + name, given(name)])), [`${prefix}algo`]: agreed((a) => a.algo) ?? '',
  });
  const algorithm = algorithms.find((a) => a.name === form.values[`${prefix}algo`]);
  const switched = form.changed(`${prefix}algo`);
  const own = algorithm?.params ?? [];
  const rest = keys.filter((key) => !elsewhere.includes(key.name) && !own.some((p) => p.name === key.name));
  // A function, since Enter may come before what was typed has been drawn.
  const changed = () => ['algo', ...[...own, ...rest].map((key) => key.name)].map((name) => prefix + name)
    // A switch drops the old algorithm's keys, and the new one may have some of the same name.
    .filter((key) => form.changed(key) || (switched && form.values[key] && own.some((p) => prefix + p.name === key)));

  /** @param {Key} key */
  function field({ name, help, choices, default: byDefault }) {
    const inForce = (!switched && !given(name) && agreed((a) => a.params[name])) || byDefault;
    // link takes several of its words together.
    if (!choices || name === 'link') return form.text(prefix + name, name, { placeholder: inForce, hint: sentence(help) });
    const words = [...new Set([...choices, given(name)])].filter(Boolean);
    return form.select(prefix + name, name, [['', `Default (${inForce})`], ...words.map((w) => /** @type {[string, string]} */ ([w, w]))], sentence(help));
  }

  const apply = () => page.save(Object.fromEntries(changed().map((key) => [key, form.values[key].trim() || 'default'])));
  /** @type {[string, string][]} */
  const options = algorithms.map((a) => [a.name, a.name]);
  const more = own.filter((p) => !usual.includes(p.name));
  return card('Algorithm',
    page.sides.length > 1 && segments('scope', 'Direction to tune', [['', 'Both'], ['ingress', 'Download'], ['egress', 'Upload']], scope.values.direction, (d) => scope.set('direction', d)),
    h('div.pair.wide', {},
      form.view(apply, [
        form.select(`${prefix}algo`, 'Algorithm', algorithm ? options : [['', 'Not the same in both directions'], ...options], algorithm && sentence(algorithm.summary)),
        h('div.pair', {}, own.filter((p) => usual.includes(p.name)).map(field)),
        more.length > 0 && h('details', { key: 'own' }, h('summary', {}, `More of ${algorithm?.name}`), h('div.pair', {}, more.map(field))),
        h('details', {}, h('summary', {}, 'Sharing, marks and framing'), h('div.pair', {}, rest.map(field))),
      ], h('button.primary', { disabled: !changed().length }, 'Apply')),
      queueView(page)));
}

/** @param {Page} page */
const queueView = (page) => h('div.watch', {},
  delayChart(page, page.live, lately(page)),
  h('table', {},
    h('thead', {}, h('tr', {}, h('th', {}, 'Queue'), h('th.number', {}, 'Waiting'), h('th.number', {}, 'Delay'), h('th.number', {}, 'Drop or mark'))),
    h('tbody', {}, directions.flatMap((d) => page.side(d) ?? []).map((a) => h('tr', {},
      h('td', {}, directionNames[a.direction], ' ', h('span.muted', {}, a.algo)),
      h('td.number', {}, count(a.queue.packets, 'packet')),
      h('td.number', {}, delay(a.queue.estimated_delay_us)),
      h('td.number', {}, `${(100 * a.probability).toFixed(1)} %`))))));
