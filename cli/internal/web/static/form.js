// Forms: what has been typed, the fields that show it, and a refusal beside the field that caused it.
import { Refusal } from './daemon.js';
import { h } from './dom.js';
import { sentence } from './format.js';

/** @import {Keys} from './daemon.js' */
/** @import {Child, Prop} from './dom.js' */
/** @import {Page} from './page.js' */

let forms = 0;

export class Form {
  id = `form${++forms}`;
  busy = false;
  /** Its key is the name of a field, if it is about one. @type {Refusal | undefined} */
  refusal;
  refusals = 0;
  /** The fields of the last drawing. @type {Set<string>} */
  shown = new Set();

  /**
   * @param {Page} page
   * @param {Keys} values
   */
  constructor(page, values) {
    this.page = page;
    this.first = { ...values };
    this.values = values;
  }

  /**
   * A form that stands in a tab. It follows the daemon's settings until somebody types in it.
   * @param {Page} page
   * @param {string} name
   * @param {Keys} values
   */
  static standing(page, name, values) {
    const form = page.forms.get(name) ?? new Form(page, values);
    page.forms.set(name, form);
    if (!form.changed(...Object.keys(form.values))) Object.assign(form, { first: { ...values }, values });
    return form;
  }

  /** @param {...string} names */
  changed(...names) {
    return names.some((name) => (this.values[name] ?? '') !== (this.first[name] ?? ''));
  }

  /**
   * @param {string} name
   * @param {string} value
   */
  set(name, value) {
    this.values[name] = value;
    if (this.refusal?.key === name) this.refusal = undefined;
    this.page.redraw();
  }

  /** @param {() => Promise<void>} action */
  async run(action) {
    if (this.busy) return;
    Object.assign(this, { busy: true, refusal: undefined });
    this.page.redraw();
    try {
      await action();
      this.first = { ...this.values };
    } catch (error) {
      this.refusals++;
      this.refusal = error instanceof Refusal ? error : new Refusal('No answer came, so this may or may not have been done.');
    }
    this.busy = false;
    this.page.redraw();
  }

  /**
   * @param {() => Promise<void>} action
   * @param {Child} fields
   * @param {Child} buttons
   */
  view(action, fields, buttons) {
    const loose = this.refusal && !this.shown.has(this.refusal.key) && this.refusal;
    this.shown.clear();
    const onsubmit = (/** @type {Event} */ event) => {
      event.preventDefault();
      this.run(action);
    };
    return h('form', { key: this.id, onsubmit, novalidate: true, 'aria-busy': this.busy && 'true' },
      h('fieldset.stack', { disabled: this.page.readOnly }, fields),
      loose && h('p.refusal', { role: 'alert' }, sentence(loose.message)),
      !this.page.readOnly && h('div.buttons', {}, buttons));
  }

  /**
   * What a control needs to be tied to its value, and the refusal or hint that goes under it.
   * @param {string} name
   * @param {Child} hint
   */
  bind(name, hint) {
    this.shown.add(name);
    const id = `${this.id}-${name}`;
    const refused = this.refusal?.key === name && this.refusal.message.replace(`${name}: `, '');
    const note = refused ? h('p.refusal', { id: `${id}-note`, role: 'alert' }, sentence(refused)) : hint && h('p.hint', { id: `${id}-note` }, hint);
    const props = {
      id, name, value: this.values[name] ?? '',
      oninput: (/** @type {Event} */ event) => this.set(name, /** @type {HTMLInputElement} */ (event.target).value),
      'aria-describedby': Boolean(note) && `${id}-note`,
      'aria-invalid': Boolean(refused) && 'true',
      'data-refused': Boolean(refused) && this.refusals, // takes the focus, once for each refusal
    };
    return { props, note };
  }

  /**
   * @param {string} name
   * @param {string} label
   * @param {{hint?: Child, unit?: string} & {placeholder?: string, type?: string, autofocus?: boolean}} [options]
   */
  text(name, label, { hint, unit, ...more } = {}) {
    const { props, note } = this.bind(name, hint);
    /** @type {Record<string, Prop>} */
    const plain = { autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', inputmode: unit && 'decimal' };
    return h('div.field', { key: name }, h('label', { for: props.id }, label),
      h('div.control', {}, h('input', { ...plain, ...more, ...props }), unit && h('span.unit', {}, unit)), note);
  }

  /**
   * @param {string} name
   * @param {string} label
   * @param {[string, string][]} options values and their names
   * @param {Child} [hint]
   */
  select(name, label, options, hint) {
    const { props, note } = this.bind(name, hint);
    return h('div.field', { key: name }, h('label', { for: props.id }, label),
      h('select', props, options.map(([value, text]) => h('option', { value }, text))), note);
  }

  /**
   * A few options side by side.
   * @param {string} name
   * @param {string} label
   * @param {[string, string][]} options
   * @param {Child} [hint]
   */
  choice(name, label, options, hint) {
    const { note } = this.bind(name, hint);
    return h('div.field', { key: name }, h('span.label', {}, label),
      segments(name, label, options, this.values[name] ?? '', (value) => this.set(name, value)), note);
  }

  /**
   * @param {string} name
   * @param {string} label
   */
  check(name, label) {
    const onchange = () => this.set(name, this.values[name] ? '' : 'on');
    return h('label.check', { key: name }, h('input', { type: 'checkbox', name, checked: Boolean(this.values[name]), onchange }), label);
  }

  /**
   * Any number of options. The value lists them by comma.
   * @param {string} name
   * @param {string} label
   * @param {[string, string][]} options
   */
  several(name, label, options) {
    const chosen = (this.values[name] ?? '').split(',').filter(Boolean);
    const toggle = (/** @type {string} */ value) => (chosen.includes(value) ? chosen.filter((v) => v !== value) : [...chosen, value]);
    return h('div.field', { key: name },
      h('div.chips', { role: 'group', 'aria-label': label }, options.map(([value, text]) => h('label', { key: value },
        h('input', { type: 'checkbox', name, checked: chosen.includes(value), onchange: () => this.set(name, toggle(value).join(',')) }), h('bdi', {}, text)))),
      this.bind(name, undefined).note);
  }
}

/**
 * @param {string} name
 * @param {string} label
 * @param {[string, string][]} options
 * @param {string} current
 * @param {(value: string) => void} pick
 */
export const segments = (name, label, options, current, pick) =>
  h('div.segments', { role: 'radiogroup', 'aria-label': label }, options.map(([value, text]) =>
    h('label', { key: value }, h('input', { type: 'radio', name, checked: value === current, onchange: () => pick(value) }), h('span', {}, text))));
