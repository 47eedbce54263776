// Keeps a Page up to date. It asks only for what is in view, and for nothing while the page is hidden.
import { isShaping, nanoseconds } from './daemon.js';

/** @import {Status} from './daemon.js' */
/** @import {Page} from './page.js' */

/** What the live charts cover, in ms. */
export const liveSpan = 120e3;
const day = 24 * 3600e3;

/**
 * @typedef {object} Feed
 * @property {(page: Page) => number} every ms from one answer to the next request
 * @property {(page: Page) => string | false} about what it would ask about, or false while it is not wanted
 * @property {(page: Page) => Promise<() => void>} load gives a function that stores the answer
 */

/**
 * @param {Page} page
 * @param {...string} tabs
 */
const linkIn = (page, ...tabs) => tabs.includes(page.tab) && page.sides.some(isShaping) && page.link;

/** @type {Feed[]} */
const feeds = [
  {
    every: () => 2000,
    about: () => 'status',
    load: (page) => page.ask('status', {}).then(
      (status) => () => {
        if (page.day?.keeps === 'off') addOwnPoints(page, status);
        page.trouble = undefined;
        page.take(status);
      },
      (error) => () => (page.trouble = error),
    ),
  },
  {
    every: (page) => (page.link ? 60e3 : 5000),
    about: (page) => !page.trouble && page.tab,
    async load(page) {
      const choices = await page.ask('choices', {});
      return () => {
        Object.assign(page, { choices, skew: Date.parse(choices.time) - Date.now() });
        if (page.status) page.take(page.status);
      };
    },
  },
  {
    every: () => 2000,
    about: (page) => page.day?.keeps !== 'off' && linkIn(page, 'overview', 'settings'),
    async load(page) {
      const newest = Math.min(...page.sides.map((a) => Date.parse(page.live[a.direction].at(-1)?.time ?? '') || 0));
      const since = Math.min(liveSpan, Math.max(page.now - newest, 0)) + 3000;
      const { series } = await page.ask('history', { interface: page.link, since_ns: nanoseconds(Math.round(since)) });
      return () => {
        for (const { direction, points } of series.filter((s) => s.points.length)) {
          const older = page.live[direction].filter((p) => Date.parse(p.time) < Date.parse(points[0].time));
          page.live[direction] = [...older, ...points].slice(-liveSpan / 1000 - 10);
        }
      };
    },
  },
  {
    every: () => 15e3,
    about: (page) => linkIn(page, 'overview', 'devices', 'settings') && page.link + page.tab,
    async load(page) {
      const sums = await page.ask('history', { interface: page.link, since_ns: nanoseconds(day), no_points: true, hosts: page.tab === 'devices' });
      return () => (page.day = sums);
    },
  },
  {
    // Counting flows is the dearest thing that the page asks for, so a crowd is counted less often.
    every: (page) => 1000 + 5 * (page.traffic?.hosts.reduce((sum, host) => sum + (host.flows ?? 0), 0) ?? 0),
    about: (page) => linkIn(page, 'overview', 'devices') && page.link + page.watched,
    async load(page) {
      // Two seconds take in one of a TV's fetches.
      const traffic = await page.ask('usage', { interface: page.link, window_ns: nanoseconds(page.traffic ? 2000 : 500), flows_of: page.watched });
      return () => (page.traffic = traffic);
    },
  },
  {
    every: () => 30e3,
    about: (page) => linkIn(page, 'overview', 'devices', 'rules') && page.tab,
    async load(page) {
      const { devices } = await page.ask('devices', {});
      return () => (page.known = devices);
    },
  },
  {
    every: (page) => (page.span <= 600e3 ? 5000 : 30e3),
    about: (page) => page.tab === 'history' && page.link + page.span,
    async load(page) {
      const past = await page.ask('history', { interface: page.link, since_ns: nanoseconds(page.span), hosts: true, host_points: 5 });
      return () => (page.past = past);
    },
  },
];

/** When each status came. @type {WeakMap<Status, number>} */
const arrivals = new WeakMap();

/**
 * Where no history is kept, the live charts are made of the differences between two statuses.
 * @param {Page} page
 * @param {Status} status
 */
function addOwnPoints(page, status) {
  const then = page.status && arrivals.get(page.status);
  arrivals.set(status, page.now);
  for (const a of status.attachments) {
    const before = a.interface === page.link && page.side(a.direction)?.counters;
    if (!then || !before || a.counters.sent_bytes < before.sent_bytes) continue;
    page.live[a.direction] = [...page.live[a.direction].slice(-liveSpan / 1000), {
      time: new Date(page.now).toISOString(),
      used_bits_per_second: (8000 * (a.counters.sent_bytes - before.sent_bytes)) / (page.now - then),
      rate_bits_per_second: a.rate_bits_per_second,
      delay_us: a.queue.estimated_delay_us,
      line_delay_us: a.line.source === 'none' ? undefined : a.line.delay_us,
      dropped: a.counters.dropped_aqm + a.counters.dropped_overflow - before.dropped_aqm - before.dropped_overflow,
    }];
  }
}

/**
 * Returns a function that starts whatever is due.
 * @param {Page} page
 */
export function poller(page) {
  const states = feeds.map((feed) => ({ feed, busy: false, about: '', next: 0 }));
  // A router that is slow to give a status is asked less often for everything.
  let leastPause = 0;
  /** @param {Feed} feed */
  const subject = (feed) => {
    const about = (feed === feeds[0] || !page.trouble) && feed.about(page);
    return about ? `${about} ${page.changes}` : '';
  };
  return () => states.forEach(async (state) => {
    const about = subject(state.feed);
    if (document.hidden || state.busy || !about || (about === state.about && performance.now() < state.next)) return;
    Object.assign(state, { busy: true, about });
    const asked = performance.now();
    let pause = 2000;
    try {
      const store = await state.feed.load(page);
      if (subject(state.feed) === about) store();
      else state.about = '';
      pause = state.feed.every(page);
    } catch {
      // The status says what is wrong, and this is asked again.
    }
    if (state.feed === feeds[0]) leastPause = Math.min(10 * (performance.now() - asked), 8000);
    Object.assign(state, { busy: false, next: performance.now() + Math.max(pause, leastPause) });
    page.redraw();
  });
}
