// All that the page knows, and what its user is looking at.
import { Refusal } from './daemon.js';
import { sentence } from './format.js';

/** @import {Ask, Choices, Direction, History, Keys, KnownDevice, Point, Result, Status, Traffic} from './daemon.js' */
/** @import {Child} from './dom.js' */
/** @import {Form} from './form.js' */

export class Page {
  /** @type {Status | undefined} */ status;
  /** @type {Choices | undefined} */ choices;
  /** @type {KnownDevice[]} */ known = [];
  /** Why the last status did not come. @type {Error | undefined} */ trouble;
  /** The daemon's clock less ours, in ms. */ skew = 0;

  /** The interface that is shown, to which the rest belong. */ link = '';
  /** @type {Record<Direction, Point[]>} */ live = { ingress: [], egress: [] };
  /** The sums of the last day. @type {History | undefined} */ day;
  /** @type {History | undefined} */ past;
  /** @type {Traffic | undefined} */ traffic;

  tab = '';
  /** How far back the history looks, in ms. */ span = 2 * 3600e3;
  search = '';
  /** The host whose flows are shown. */ watched = '';
  /** The time that the charts are read at, or 0. */ cursor = 0;
  /** @type {(() => Child) | undefined} */ dialog;
  /** What the last change came to. */ notice = '';
  /** The forms that stand in a tab. @type {Map<string, Form>} */ forms = new Map();
  /** Raised by each change, so that everything is asked for again. */ changes = 0;

  /**
   * @param {Ask} ask
   * @param {boolean} readOnly
   * @param {() => void} redraw
   */
  constructor(ask, readOnly, redraw) {
    this.ask = ask;
    this.readOnly = readOnly;
    this.redraw = redraw;
  }

  get now() {
    return Date.now() + this.skew;
  }

  /** Pods are their cluster's business. */
  get links() {
    return [...new Set(this.status?.attachments.filter((a) => a.source !== 'cni').map((a) => a.interface))];
  }

  get sides() {
    return this.status?.attachments.filter((a) => a.interface === this.link) ?? [];
  }

  /** @param {Direction} direction */
  side(direction) {
    return this.sides.find((a) => a.direction === direction);
  }

  /** @param {Partial<Page>} next */
  update(next) {
    Object.assign(this, next);
    this.redraw();
  }

  /** @param {string} link */
  show(link) {
    this.forms.clear();
    this.update({ link, live: { ingress: [], egress: [] }, day: undefined, past: undefined, traffic: undefined });
  }

  /** @param {Status} status */
  take(status) {
    this.status = status;
    if (!this.choices && this.links.length > 1) return; // they tell which one leads to the Internet
    const outward = this.choices?.interfaces.find((i) => i.default_route && this.links.includes(i.name));
    const link = this.links.includes(this.link) ? this.link : (outward?.name ?? this.links[0] ?? '');
    if (link !== this.link) this.show(link);
  }

  /**
   * Waits for a change, and for the status that shows it.
   * @param {Promise<Result>} request
   * @param {string} done what to tell the user
   */
  async change(request, done) {
    const { notes = [], warnings = [] } = await request;
    const remarks = [...(done ? notes : []), ...warnings].map(sentence);
    const changes = ++this.changes;
    // The change is made even if this fails, as the next status will show.
    await this.ask('status', {}).then((status) => this.take(status), () => {});
    this.notice = [done, ...remarks].join(' ').trim();
    setTimeout(() => changes === this.changes && this.update({ notice: '' }), remarks.length ? 15_000 : 4000);
  }

  /**
   * Saves some settings. That would also confirm rates that are on trial, so it must wait for them.
   * @param {Keys} patch
   */
  async save(patch) {
    if (this.sides.some((a) => a.until)) throw new Refusal('First keep or undo the rates that are on trial.');
    await this.change(this.ask('set', { interface: this.link, patch, save: true }), 'Saved.');
  }
}
