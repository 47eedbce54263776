// The dialog in which a rule is made or changed.
import { Refusal, directionNames, directions } from './daemon.js';
import { h } from './dom.js';
import { Form } from './form.js';
import { household, means, titleOf } from './household.js';
import { dialogHeading } from './parts.js';
import { dayName, devicePrefix, hasAction, patchFor, rulesOf, tierNames, weekdays } from './rule.js';

/** @import {Keys} from './daemon.js' */
/** @import {Device} from './household.js' */
/** @import {Page} from './page.js' */
/** @import {Rule} from './rule.js' */

/**
 * Puts a rule in place of another. The daemon's refusal starts with the key and the word at fault, which give the field.
 * @param {Page} page
 * @param {Rule | undefined} old
 * @param {Rule | undefined} rule
 */
export async function saveRule(page, old, rule) {
  try {
    await page.save(patchFor(old, rule));
  } catch (error) {
    if (!(error instanceof Refusal && error.key.includes('rule.'))) throw error;
    const cause = error.message.slice(error.message.indexOf(`${error.key}: `) + error.key.length + 2);
    const [, word, rest] = /^(?:not |each )?(host|remote|port|dscp|during|cap): (.*)/s.exec(cause) ?? /^"(\w+)"/.exec(cause) ?? [];
    /** @type {Keys} */
    const fields = { host: 'addresses', during: 'from', cap: error.key.startsWith('egress.') ? 'egress-cap' : 'ingress-cap' };
    throw new Refusal(rest ?? cause, cause.startsWith("a rule's name") ? 'name' : (fields[word] ?? word));
  }
}

/** What is done to the traffic. @param {Form} form */
export function actionFields(form) {
  const tiers = new Set(['video', '', 'bulk', form.first.tier ?? '']);
  /** @type {Keys} */
  const hints = { video: 'Goes before others, for up to half of the line.', bulk: 'Gives way to others, and gets the whole line when they are quiet.' };
  return [
    form.choice('tier', 'Priority', [...tiers].map((tier) => [tier, tierNames[tier] ?? 'Normal']), hints[form.values.tier]),
    h('div.pair', {}, directions.filter((d) => (form.values.direction || d) === d && form.page.side(d)).map((d) =>
      form.text(`${d}-cap`, `${directionNames[d]} cap`, { unit: 'Mbit/s', placeholder: 'None' }))),
  ];
}

/**
 * @param {Rule | undefined} rule
 * @param {Device[]} devices
 * @returns {Keys}
 */
function valuesOf(rule, devices) {
  const parts = rule?.parts ?? {};
  const hosts = parts.host?.split(',') ?? [];
  const known = (/** @type {string} */ word) => devices.some((d) => means(word, d));
  const mode = (/** @type {string} */ part) => (parts[`not-${part}`] ? 'but' : 'only');
  return {
    from: '22:00', ...parts, to: (parts.to ?? '07:00').replace('24:00', '00:00'), days: parts.days || weekdays.join(','), name: rule?.name ?? '',
    who: rule && !parts.host ? '' : mode('host'), when: parts.from ? mode('during') : '',
    devices: hosts.filter(known).join(','), addresses: hosts.filter((word) => !known(word)).join(', '),
  };
}

/**
 * @param {Keys} values
 * @returns {Rule}
 */
function ruleOf(values) {
  const { who, when } = values;
  const host = who && `${values.devices},${values.addresses}`;
  const rule = {
    name: values.name.trim().toLowerCase().replace(/[\s_]+/g, '-'),
    parts: {
      ...values, host, 'not-host': who === 'but' ? 'on' : '', 'not-during': when === 'but' ? 'on' : '',
      from: when && values.from, to: values.to === '00:00' ? '24:00' : values.to,
      days: values.days.split(',').length === weekdays.length ? '' : values.days,
    },
  };
  // Each of these would else make a rule that covers more than was meant.
  if (!rule.name) throw new Refusal('Give the rule a name', 'name');
  if (who && !/[^\s,]/.test(host)) throw new Refusal('Pick a device, or type an address', 'addresses');
  if (when && !values.days) throw new Refusal('Pick at least one day', 'days');
  if (when && !(values.from && values.to)) throw new Refusal('Give a time', values.from ? 'to' : 'from');
  if (!hasAction(rule)) throw new Refusal('Choose a priority or a cap, or the rule does nothing', 'tier');
  return rule;
}

/**
 * @param {Page} page
 * @param {Rule} [old]
 */
export function openRule(page, old) {
  const devices = household(page).sort((a, b) => titleOf(a).localeCompare(titleOf(b), undefined, { numeric: true }));
  const form = new Form(page, valuesOf(old, devices));
  // A device stays in the rule under the word that the rule had for it.
  /** @type {[string, string][]} */
  const options = devices.map((d) => [form.first.devices.split(',').find((word) => word && means(word, d)) ?? d.id, titleOf(d)]);

  /** @param {Rule} [rule] */
  async function finish(rule) {
    const moves = rule?.name !== old?.name || (old?.shared && rule?.parts.direction !== old.parts.direction);
    if (rule && moves && rulesOf(page).some((r) => r.name === rule.name)) throw new Refusal('Another rule has this name', 'name');
    await saveRule(page, old, rule);
    page.update({ dialog: undefined });
  }

  page.update({
    dialog: () => [
      dialogHeading(page, old ? 'Change a rule' : 'Add a rule'),
      form.view(() => finish(ruleOf(form.values)), [
        !old?.name.startsWith(devicePrefix) && form.text('name', 'Name', { placeholder: 'Such as kids-at-night', autofocus: !old }),
        form.choice('who', 'Who', [['only', 'These devices'], ['but', 'All but these'], ['', 'Everyone']]),
        form.values.who && [form.several('devices', 'Devices', options), form.text('addresses', 'Other addresses or networks', { placeholder: 'Such as 192.168.50.0/24' })],
        whenFields(form),
        actionFields(form),
        form.check('each', 'Give each device a cap of its own'),
        trafficFields(form),
      ], [
        h('button.primary', {}, 'Save'),
        old && h('button.danger', { type: 'button', onclick: () => form.run(finish) }, 'Remove'),
      ]),
    ],
  });
}

/** @param {Form} form */
function whenFields(form) {
  const routerTime = form.page.choices && new Date(form.page.now + offsetOf(form.page.choices.time)).toISOString().slice(11, 16);
  return [
    form.choice('when', 'When', [['', 'Always'], ['only', 'These times'], ['but', 'Other times']]),
    form.values.when && [
      form.several('days', 'Days', weekdays.map((day) => [day, dayName(day)])),
      h('div.pair', {}, form.text('from', 'From', { type: 'time', hint: `The router’s clock says ${routerTime}.` }), form.text('to', 'Until', { type: 'time' })),
    ],
  ];
}

/** The offset of a time's zone, in ms. @param {string} time */
const offsetOf = (time) => Date.parse(time.replace(/[+-]\d\d:\d\d$/, 'Z')) - Date.parse(time);

/** @param {Form} form */
function trafficFields(form) {
  /**
   * @param {string} part
   * @param {import('./dom.js').View} field
   */
  const turnable = (part, field) => h('div', { key: part }, field, form.values[part] && form.check(`not-${part}`, 'All but this'));
  return h('details', { open: ['protocol', 'port', 'remote', 'dscp', 'direction'].some((part) => form.first[part]) },
    h('summary', {}, 'Only some traffic'),
    h('div.pair', {},
      turnable('protocol', form.select('protocol', 'Protocol', [['', 'Any'], ['tcp', 'TCP'], ['udp', 'UDP'], ['icmp', 'ICMP']])),
      turnable('port', form.text('port', 'Ports', { placeholder: 'Such as 443, 8000-8100' })),
      turnable('remote', form.text('remote', 'Far end', { placeholder: 'An address or a network' })),
      turnable('dscp', form.text('dscp', 'DSCP mark', { placeholder: 'Such as EF' })),
      form.select('direction', 'Direction', [['', 'Both'], ['ingress', 'Download'], ['egress', 'Upload']])));
}
