// Setting the rates. New ones are on trial: unless they are confirmed, the daemon undoes them.
import { Refusal, directionNames, directions, follows, nanoseconds } from './daemon.js';
import { h } from './dom.js';
import { Form } from './form.js';
import { fromMegabits, toMegabits } from './format.js';
import { card } from './parts.js';

/** @import {Direction, Keys} from './daemon.js' */
/** @import {Page} from './page.js' */

export const trialLength = nanoseconds(60e3);
const rateKeys = ['rate', 'min-rate', 'max-rate'];

/**
 * A bare rate is the upload's. The fields have the keys' names, so a refusal finds its own.
 * @param {Direction} direction
 * @param {string} name
 */
const keyOf = (direction, name) => (direction === 'ingress' ? `ingress.${name}` : name);

/** @param {Form} form */
export const rateFields = (form) => h('div.pair.wide', {}, directions.map((d) => {
  const mode = form.values[`${d}-mode`];
  const unit = 'Mbit/s';
  return h('div.stack', { key: d },
    form.choice(`${d}-mode`, directionNames[d], [['follow', 'Follow the line'], ['fixed', 'Fixed'], ['off', 'Off']]),
    mode === 'fixed' && form.text(keyOf(d, 'rate'), `${directionNames[d]} rate`, { unit, hint: 'About 5 % under what a speed test gives with no shaping.' }),
    mode === 'follow' && h('div.pair', {},
      form.text(keyOf(d, 'min-rate'), 'At least', { unit, placeholder: 'Any' }),
      form.text(keyOf(d, 'max-rate'), 'At most', { unit, placeholder: 'Any' })));
}));

/**
 * @param {Form} form
 * @param {Direction[]} which
 */
export function ratePatch({ values }, which) {
  if (directions.every((d) => values[`${d}-mode`] === 'off')) throw new Refusal('Give at least one direction a rate', 'egress-mode');
  /** @type {Keys} */
  const patch = {};
  for (const d of which) {
    const mode = values[`${d}-mode`];
    const [rate, ...limits] = rateKeys.map((name) => keyOf(d, name));
    patch[rate] = { follow: 'auto', off: 'off' }[mode] ?? fromMegabits(values[rate] ?? '');
    if (!patch[rate]) throw new Refusal('Give a rate', rate);
    for (const key of limits) patch[key] = (mode === 'follow' && fromMegabits(values[key] ?? '')) || 'default';
  }
  return patch;
}

/**
 * What was given for the rates, with default for what was not.
 * @param {Page} page
 * @returns {Keys}
 */
function givenRates(page) {
  const given = page.sides[0]?.given ?? {};
  return Object.fromEntries(directions.flatMap((d) => rateKeys.map((name) =>
    [keyOf(d, name), given[`${d}.${name}`] ?? given[keyOf(d, name)] ?? 'default'])));
}

/** @param {Page} page */
export function ratesCard(page) {
  const values = Object.fromEntries(Object.entries(givenRates(page)).map(([key, value]) => [key, /^(default|auto|off)$/i.test(value) ? '' : toMegabits(value)]));
  for (const d of directions) {
    const side = page.side(d);
    values[`${d}-mode`] = !side ? 'off' : follows(side) ? 'follow' : 'fixed';
  }
  const form = Form.standing(page, 'rates', values);
  const changed = () => directions.filter((d) => form.changed(`${d}-mode`, ...rateKeys.map((name) => keyOf(d, name))));
  const attempt = async () => page.change(page.ask('set', { interface: page.link, patch: ratePatch(form, changed()), for_ns: trialLength }), '');
  return card('Rates', undefined, form.view(attempt, rateFields(form), [
    h('button.primary', { disabled: !changed().length }, 'Try these rates'),
    h('span.hint', {}, 'They undo themselves after a minute, unless you keep them.'),
  ]));
}

/** It goes by the status alone, so it is still there after a reload, or in another browser. @param {Page} page */
export function trialBanner(page) {
  const until = page.sides.find((a) => a.until)?.until;
  if (!until) return undefined;
  const seconds = Math.max(0, Math.round((Date.parse(until) - page.now) / 1000));
  const form = Form.standing(page, 'trial', {});
  const keep = () => page.change(page.ask('set', { interface: page.link, patch: givenRates(page), save: true }), 'Saved.');
  const undo = () => page.change(page.ask('set', { interface: page.link, patch: givenRates(page), for_ns: 1 }), '');
  return h('div.banner.warn', {},
    h('div', {}, h('strong', { role: 'alert' }, 'Keep these rates?'),
      h('p', {}, `They are undone in ${seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} minutes`}.`)),
    form.view(keep, undefined, [h('button.primary', {}, 'Keep'), h('button', { type: 'button', onclick: () => form.run(undo) }, 'Undo now')]));
}
