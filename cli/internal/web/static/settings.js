// The settings, and starting and stopping the shaping of an interface.
import { Refusal, directions } from './daemon.js';
import { h } from './dom.js';
import { Form } from './form.js';
import { card, dialogHeading, emptyCard } from './parts.js';
import { rateFields, ratePatch, ratesCard, trialLength } from './rates.js';
import { tuningCard } from './tuning.js';

/** @import {Page} from './page.js' */

/** @param {Page} page */
export function settingsTab(page) {
  const another = () => {
    const form = new Form(page, startValues(page));
    page.update({ dialog: () => [dialogHeading(page, 'Shape another interface'), startForm(page, form)] });
  };
  return [
    ratesCard(page),
    tuningCard(page),
    !page.readOnly && card('Interface', undefined,
      h('p.muted', {}, `These settings are those of ${page.link}.`),
      h('div.buttons', {},
        unshaped(page).length > 0 && h('button', { type: 'button', onclick: another }, 'Shape another interface'),
        h('button.danger', { type: 'button', onclick: () => askToStop(page) }, `Stop shaping ${page.link}`))),
  ];
}

/** What is shown while nothing is shaped. @param {Page} page */
export function welcome(page) {
  if (page.readOnly) return emptyCard('Nothing is shaped yet', 'Somebody who may change settings can start it here.');
  return card('Nothing is shaped yet', undefined,
    h('p.muted', {}, 'Pick the interface that faces your provider. aqmctl finds the line’s rates by itself, and keeps its queue short.'),
    startForm(page, Form.standing(page, 'start', startValues(page))));
}

/** @param {Page} page */
const unshaped = (page) => page.choices?.interfaces.filter((i) => !page.status?.attachments.some((a) => a.interface === i.name)) ?? [];

/** @param {Page} page */
const startValues = (page) => ({ interface: unshaped(page).find((i) => i.default_route)?.name ?? '', 'ingress-mode': 'follow', 'egress-mode': 'follow' });

/**
 * @param {Page} page
 * @param {Form} form
 */
function startForm(page, form) {
  async function start() {
    const name = form.values.interface;
    if (!name) throw new Refusal('Pick an interface', 'interface');
    const request = { interface: name, given: ratePatch(form, directions), for_ns: trialLength, replace: Boolean(form.values.replace) };
    await page.change(page.ask('attach', request), '').catch((error) => {
      if (!(error instanceof Refusal) || error.key) throw error;
      form.values.occupied ||= error.message.includes('--replace') ? 'on' : '';
      throw new Refusal(error.message, 'interface');
    });
    page.dialog = undefined;
    page.show(name);
  }

  /** @type {[string, string][]} */
  const options = unshaped(page).map((i) => [i.name, i.name + (i.default_route ? ' (leads to the Internet)' : i.up ? '' : ' (down)')]);
  return form.view(start, [
    form.select('interface', 'Interface', [['', 'Pick one'], ...options]),
    form.values.occupied && form.check('replace', 'Take the place of what is there (--replace)'),
    rateFields(form),
  ], h('button.primary', {}, 'Start shaping'));
}

/** @param {Page} page */
function askToStop(page) {
  const form = new Form(page, {});
  const name = page.link;
  async function stop() {
    await page.change(page.ask('detach', { interface: name, save: true }), `${name} is no longer shaped.`);
    page.dialog = undefined;
  }
  page.update({
    dialog: () => [
      dialogHeading(page, `Stop shaping ${name}?`),
      form.view(stop, h('p', {}, 'Traffic goes on, with the delays that it had before. It stays unshaped after a reboot, and if you start again you begin with no rules.'), h('button.danger', {}, 'Stop shaping')),
    ],
  });
}
