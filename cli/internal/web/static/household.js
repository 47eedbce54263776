// The devices of the home: those that are known, those that are busy, and those that the history has.

/** @import {Direction} from './daemon.js' */
/** @import {Page} from './page.js' */

/**
 * @typedef {object} Device
 * @property {string} id its MAC, or else its address; a rule takes either
 * @property {string} name
 * @property {string} host the address that its flows are listed under
 * @property {string[]} addresses
 * @property {Record<Direction, number>} rates
 * @property {number} flows
 * @property {number} bytes in the last day
 * @property {boolean} calling
 */

/** @param {Device} device */
export const titleOf = (device) => device.name || device.addresses[0] || device.id;

/**
 * Whether a rule's word for a host means this device.
 * @param {string} word
 * @param {Device} device
 */
export const means = (word, device) => word === device.id || word.toLowerCase() === device.name.toLowerCase() || device.addresses.includes(word);

/**
 * Returns them all, the busiest first.
 * @param {Page} page
 */
export function household(page) {
  /** @type {Map<string, Device>} */
  const devices = new Map();
  /**
   * @param {{name?: string, mac?: string}} who
   * @param {string[]} addresses
   */
  const find = ({ name = '', mac }, addresses) => {
    const id = mac || addresses[0];
    const device = devices.get(id) ?? { id, name, host: addresses[0] ?? '', addresses, rates: { ingress: 0, egress: 0 }, flows: 0, bytes: 0, calling: false };
    devices.set(id, device);
    return device;
  };
  for (const known of page.known) find(known, [...new Set([known.host, ...known.addresses])].filter(Boolean));
  for (const use of page.traffic?.hosts.filter((u) => u.host) ?? []) {
    const device = find(use, [use.host]);
    Object.assign(device, { host: use.host, name: device.name || (use.name ?? ''), flows: Math.max(device.flows, use.flows ?? 0) });
    device.calling ||= Boolean(use.calls);
    device.rates[use.direction] += use.rate_bits_per_second;
  }
  for (const past of page.day?.hosts.filter((u) => u.host !== 'others') ?? []) find(past, [past.host]).bytes += past.bytes;
  const use = (/** @type {Device} */ d) => d.rates.ingress + d.rates.egress;
  return [...devices.values()].sort((a, b) => use(b) - use(a) || b.bytes - a.bytes || (titleOf(a) < titleOf(b) ? -1 : 1));
}
