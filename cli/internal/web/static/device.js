// One device: its name, its priority, its caps and its flows.
import { Refusal, directionNames } from './daemon.js';
import { h } from './dom.js';
import { Form } from './form.js';
import { rate } from './format.js';
import { household, means, titleOf } from './household.js';
import { dialogHeading } from './parts.js';
import { actionFields, saveRule } from './rule-form.js';
import { devicePrefix, hasAction, rulesOf } from './rule.js';

/** @import {Flow} from './daemon.js' */
/** @import {Device} from './household.js' */
/** @import {Page} from './page.js' */
/** @import {Rule} from './rule.js' */

/** A rule's name has at most 32 characters. @param {Device} device */
const ruleName = (device) => devicePrefix + device.id.replaceAll(':', '').replaceAll('.', '-').slice(devicePrefix.length - 32);

/**
 * The rule that this dialog keeps for a device.
 * @param {Rule[]} rules
 * @param {Device} device
 */
export function ownRule(rules, device) {
  const name = ruleName(device);
  return rules.find((rule) => rule.name === name);
}

/**
 * @param {Page} page
 * @param {Device} opened
 */
export function openDevice(page, opened) {
  const old = ownRule(rulesOf(page), opened);
  const form = new Form(page, { host: opened.id, ...old?.parts, name: opened.name });

  async function save() {
    if (form.changed('tier', 'ingress-cap', 'egress-cap')) {
      const rule = { name: ruleName(opened), parts: form.values };
      await saveRule(page, old, hasAction(rule) ? rule : undefined);
    }
    if (form.changed('name')) {
      await page.change(page.ask('name', { name: form.values.name.trim().replace(/\s+/g, '-'), host: opened.id }), 'Saved.').catch((error) => {
        throw error instanceof Refusal ? new Refusal(error.message, 'name') : error;
      });
    }
    page.update({ dialog: undefined, watched: '' });
  }

  function dialog() {
    const device = household(page).find((d) => d.id === opened.id) ?? opened;
    const others = rulesOf(page).filter((r) => r.name !== old?.name && !r.parts['not-host'] && r.parts.host?.split(',').some((word) => means(word, device)));
    const flows = page.traffic?.flows.filter((f) => f.host === device.host) ?? [];
    page.watched = device.host;
    return [
      dialogHeading(page, titleOf(device)),
      h('p.muted', {}, [...new Set([...device.addresses, device.id])].join(' · ')),
      form.view(save, [
        form.text('name', 'Name', { placeholder: 'Such as living-room-tv' }),
        actionFields(form),
        others.length > 0 && h('p.hint', {}, `Other rules that name it: ${others.map((r) => r.name).join(', ')}.`),
      ], h('button.primary', {}, 'Save')),
      h('h3', {}, 'Flows'),
      flows.length ? flowTable(flows) : h('p.muted', {}, device.flows ? 'Counting…' : 'It is sending and receiving nothing.'),
    ];
  }

  page.update({ dialog });
}

/** @param {Flow[]} flows */
const flowTable = (flows) => h('table', {},
  h('thead', {}, h('tr', {}, h('th', {}, 'Far end'), h('th', {}, 'Direction'), h('th.number', {}, 'Rate'))),
  h('tbody', {}, flows.map((f) => h('tr', {},
    h('td', {}, f.direction === 'egress' ? f.destination : f.source, ' ', h('span.muted', {}, f.protocol.toUpperCase()), ' ', f.call && h('span.badge.good', {}, 'Call')),
    h('td', {}, directionNames[f.direction]),
    h('td.number', {}, rate(f.rate_bits_per_second))))));
