// The list of devices.
import { directionNames, directions } from './daemon.js';
import { openDevice, ownRule } from './device.js';
import { h } from './dom.js';
import { count, rate, size } from './format.js';
import { household, titleOf } from './household.js';
import { card, meter } from './parts.js';
import { effects, rulesOf } from './rule.js';

/** @import {Device} from './household.js' */
/** @import {Page} from './page.js' */

/** @param {Page} page */
export function devicesTab(page) {
  const all = household(page);
  const sought = page.search.trim().toLowerCase();
  const found = all.filter((d) => [d.name, d.id, ...d.addresses].some((text) => text.toLowerCase().includes(sought)));
  const oninput = (/** @type {Event} */ e) => page.update({ search: /** @type {HTMLInputElement} */ (e.target).value });
  let nothing = page.traffic ? 'No device has used the line yet.' : 'Counting…';
  if (all.length) nothing = 'No device has that name or address.';
  return card('Devices', h('input.search', { type: 'search', placeholder: 'Find a device', 'aria-label': 'Find a device', value: page.search, oninput }),
    found.length ? deviceList(page, found, true) : h('p.empty', {}, nothing));
}

const arrows = { ingress: '↓', egress: '↑' };

/**
 * @param {Page} page
 * @param {Device[]} devices
 * @param {boolean} detailed
 */
export function deviceList(page, devices, detailed) {
  const rules = rulesOf(page);
  // A device's bar is its part of the rate, or of all that passes while no rate is found.
  const whole = directions.map((d) => {
    const sum = page.traffic?.hosts.reduce((n, use) => n + (use.direction === d ? use.rate_bits_per_second : 0), 0) ?? 0;
    return Math.min(page.side(d)?.rate_bits_per_second ?? 0, Math.max(4 * sum, 1e7));
  });
  return h(detailed ? 'ul.rows.detailed' : 'ul.rows', {}, devices.map((device) => {
    const rule = ownRule(rules, device);
    const facts = [device.name && device.addresses[0], detailed && device.flows && count(device.flows, 'flow'), detailed && device.bytes && `${size(device.bytes)} in 24 h`];
    return h('li', { key: device.id }, h('button.row', { type: 'button', onclick: () => openDevice(page, device) },
      h('span.who', {},
        h('span.name', {}, h('bdi', {}, titleOf(device)),
          device.calling && h('span.badge.good', {}, 'On a call'), rule && effects(rule).map((text) => h('span.badge', {}, text))),
        h('span.muted', {}, facts.filter(Boolean).join(' · '))),
      directions.map((d, i) => h('span.use', {},
        h('span', {}, h(`i.${d}`, { role: 'img', 'aria-label': directionNames[d] }, arrows[d]), device.rates[d] ? rate(device.rates[d]) : '–'),
        meter(d, device.rates[d] / whole[i])))));
  }));
}
