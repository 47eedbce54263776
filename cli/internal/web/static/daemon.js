// What the daemon is asked, and what it answers. The Go types are in internal/api.

/** @typedef {'egress' | 'ingress'} Direction */
/** @typedef {Record<string, string>} Keys */

/**
 * @typedef {object} Attachment
 * @property {string} interface
 * @property {Direction} direction
 * @property {string} source
 * @property {string} [until] when settings that are on trial are undone
 * @property {string} state
 * @property {string} reason
 * @property {string[]} warnings
 * @property {string} algo
 * @property {number} rate_bits_per_second
 * @property {Keys} given
 * @property {Keys} params
 * @property {{packets: number, estimated_delay_us: number}} queue
 * @property {number} probability
 * @property {{sent_bytes: number, dropped_aqm: number, dropped_overflow: number}} counters
 * @property {{state: string, delay_us: number, source: string}} line
 * @property {{name: string, bytes: number, dormant?: boolean}[]} rules
 */
/** @typedef {{attachments: Attachment[], warnings?: string[]}} Status */
/** @typedef {Status & {notes?: string[]}} Result */

/** @typedef {{direction: Direction, host: string, name?: string, mac?: string, rate_bits_per_second: number, flows?: number, calls?: number}} Use */
/** @typedef {Use & {protocol: string, source: string, destination: string, tier: string, rule: string, call?: boolean}} Flow */
/** @typedef {{hosts: Use[], flows: Flow[]}} Traffic */
/** @typedef {{host: string, name: string, mac: string, addresses: string[]}} KnownDevice */

/** @typedef {{time: string, used_bits_per_second: number, rate_bits_per_second: number, delay_us: number, line_delay_us?: number, dropped: number}} Point */
/** @typedef {{direction: Direction, grade: string, loaded_delay_us: number, busy_seconds: number, bytes: number, dropped: number, step_ns: number, points: Point[]}} Series */
/** @typedef {{direction: Direction, host: string, name: string, mac?: string, bytes: number, step_ns?: number, points?: {time: string, bytes: number}[]}} HostUsage */
/** @typedef {{keeps: string, series: Series[], hosts: HostUsage[], warnings?: string[]}} History */

/** @typedef {{name: string, help: string, default: string, range?: string, choices?: string[]}} Key */
/** @typedef {{name: string, summary: string, params: Key[]}} Algorithm */
/** @typedef {{time: string, interfaces: {name: string, up: boolean, default_route: boolean}[], algorithms: Algorithm[], keys: Key[]}} Choices */

/**
 * Each call's request and answer.
 * @typedef {object} Calls
 * @property {[{}, Status]} status
 * @property {[{}, Choices]} choices
 * @property {[{}, {devices: KnownDevice[]}]} devices
 * @property {[{interface: string, window_ns: number, flows_of?: string}, Traffic]} usage
 * @property {[{interface: string, since_ns: number, no_points?: boolean, hosts?: boolean, host_points?: number}, History]} history
 * @property {[{interface: string, given: Keys, for_ns?: number, replace?: boolean, save?: boolean}, Result]} attach
 * @property {[{interface: string, patch: Keys, for_ns?: number, save?: boolean}, Result]} set
 * @property {[{interface: string, save: boolean}, Result]} detach
 * @property {[{name: string, host: string}, Result]} name
 */

/**
 * The one way to the daemon. It rejects with a Refusal, with Locked, or with any other error if no answer came.
 * @typedef {<Call extends keyof Calls>(call: Call, request: Calls[Call][0]) => Promise<Calls[Call][1]>} Ask
 */

/** A request that was understood, and not carried out. */
export class Refusal extends Error {
  /**
   * @param {string} message
   * @param {string} [key] the setting at fault
   */
  constructor(message, key = '') {
    super(message);
    this.key = key;
  }
}

/** The page has no secret, or a wrong one. */
export class Locked extends Error {}

/** Download comes first, as people say it. @type {Direction[]} */
export const directions = ['ingress', 'egress'];
export const directionNames = { ingress: 'Download', egress: 'Upload' };

/** @param {number} ms */
export const nanoseconds = (ms) => ms * 1e6;

/** @param {Attachment} a */
export const isShaping = (a) => a.state === 'running' || a.state === 'fallback';

/** @param {Attachment} a */
export const follows = (a) => a.line.state === 'following' || a.line.state === 'holding';

/** A rate of auto starts here, which limits no home's line. */
export const unfoundRate = 1e9;
