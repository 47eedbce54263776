// The frame of the page: its header, its tabs and its dialog.
import { Locked, Refusal } from './daemon.js';
import { devicesTab } from './devices.js';
import { h, render } from './dom.js';
import { poller } from './feeds.js';
import { sentence } from './format.js';
import { health } from './health.js';
import { historyTab } from './history.js';
import { overviewTab } from './overview.js';
import { Page } from './page.js';
import { emptyCard } from './parts.js';
import { trialBanner } from './rates.js';
import { rulesTab } from './rules.js';
import { settingsTab, welcome } from './settings.js';

export { Refusal };

/** @type {Record<string, [string, (page: Page) => import('./dom.js').Child]>} */
const tabs = {
  overview: ['Overview', overviewTab],
  devices: ['Devices', devicesTab],
  history: ['History', historyTab],
  rules: ['Rules', rulesTab],
  settings: ['Settings', settingsTab],
};

/**
 * Puts the page in an element, in a shadow tree that no style enters or leaves.
 * @param {HTMLElement} host
 * @param {object} options
 * @param {import('./daemon.js').Ask} options.ask
 * @param {boolean} [options.readOnly] offers no changes
 * @param {'light' | 'dark'} [options.scheme] of another site that the page lies in; alone, it follows the browser
 */
export function mount(host, { ask, readOnly = false, scheme }) {
  const shadow = host.attachShadow({ mode: 'open' });
  const root = Object.assign(document.createElement('div'), { className: scheme ? `app inside ${scheme}` : 'app', hidden: true });
  const sheets = ['page.css', 'controls.css', 'chart.css'].map((name) =>
    Object.assign(document.createElement('link'), { rel: 'stylesheet', href: new URL(name, import.meta.url).href }));
  Promise.all(sheets.map((sheet) => new Promise((done) => (sheet.onload = sheet.onerror = done)))).then(() => (root.hidden = false));
  shadow.append(...sheets, root);

  let due = false;
  const page = new Page(ask, readOnly, () => {
    if (!due) setTimeout(draw);
    due = true;
  });
  const poll = poller(page);

  function draw() {
    due = false;
    const focused = /** @type {HTMLElement | null} */ (shadow.activeElement);
    const dialog = root.querySelector('dialog');
    if (!page.dialog) dialog?.close(); // while it still has its content, so that the focus goes back
    render(root, frame(page));
    if (page.dialog && !dialog?.open) dialog?.showModal();
    else if (!shadow.activeElement && focused?.isConnected) focused.focus({ preventScroll: true }); // its row has moved
    const refused = /** @type {HTMLElement | null} */ (root.querySelector('[data-refused]'));
    refused?.closest('details')?.setAttribute('open', '');
    refused?.focus();
    refused?.removeAttribute('data-refused');
    poll();
  }

  function route() {
    const tab = location.hash.slice(1);
    page.forms.clear();
    page.update({ tab: Object.hasOwn(tabs, tab) ? tab : 'overview', dialog: undefined, watched: '', cursor: 0 });
  }

  addEventListener('hashchange', route);
  route();
  // A trial counts down by the second.
  setInterval(() => host.isConnected && (page.sides.some((a) => a.until) ? page.redraw() : poll()), 250);
}

/** @param {Page} page */
function frame(page) {
  const close = () => page.update({ dialog: undefined, watched: '' });
  return [
    header(page),
    h('main', {}, banner(page), h(page.trouble && page.status ? 'div.stack.stale' : 'div.stack', { key: page.tab }, content(page))),
    h('dialog', { 'aria-labelledby': 'dialog-title', oncancel: close, onclose: (/** @type {Event} */ e) => /** @type {HTMLDialogElement} */ (e.target).open || close() }, page.dialog?.()),
    h('div.notice', { role: 'status' }, page.notice && h('p', {}, page.notice)),
  ];
}

/** @param {Page} page */
function header(page) {
  const open = page.link && !(page.trouble instanceof Locked);
  const { tone, word } = health(page);
  return h('header', {},
    h('h1', {}, h('img', { src: new URL('icon.svg', import.meta.url).href, alt: '' }), 'aqmctl'),
    open && h('nav', { 'aria-label': 'Sections' }, Object.entries(tabs).map(([id, [name]]) =>
      h('a', { href: `#${id}`, 'aria-current': id === page.tab && 'page' }, name))),
    open && h('div.link', {},
      page.readOnly && h('span.badge', {}, 'Read only'),
      page.links.length > 1
        ? h('select', { 'aria-label': 'Interface', value: page.link, onchange: (/** @type {Event} */ e) => page.show(/** @type {HTMLSelectElement} */ (e.target).value) },
          page.links.map((name) => h('option', { value: name }, name)))
        : h('span.muted', {}, page.link),
      h(`span.state.${tone}`, {}, word)));
}

/** @param {Page} page */
function banner(page) {
  if (page.trouble instanceof Locked) return undefined;
  if (!page.trouble) return trialBanner(page);
  return h('div.banner.bad', { role: 'alert' }, h('div', {},
    h('strong', {}, 'aqmctl does not answer'),
    h('p', {}, page.trouble instanceof Refusal && `${sentence(page.trouble.message)} `,
      page.status && 'What you see is from before. ',
      page.sides.some((a) => a.until) && 'If the new rates have cut you off, they are undone within a minute. ',
      'The page keeps trying; on the router, ', h('code', {}, 'aqmctl status'), ' tells more.')));
}

/** @param {Page} page */
function content(page) {
  if (page.trouble instanceof Locked) {
    return emptyCard('This page needs its link', 'The link has a secret in it, and this browser has none or an old one. To get it, run ',
      h('code', {}, 'sudo aqmctl web'), ' on the router.');
  }
  if (!page.status || (!page.link && !page.choices)) return !page.trouble && h('p.empty', {}, 'Asking aqmctl…');
  return page.link ? tabs[page.tab][1](page) : welcome(page);
}
