// The list of rules.
import { h } from './dom.js';
import { size } from './format.js';
import { household } from './household.js';
import { card } from './parts.js';
import { openRule } from './rule-form.js';
import { devicePrefix, effects, rulesOf, scope } from './rule.js';

/** @param {import('./page.js').Page} page */
export function rulesTab(page) {
  const rules = rulesOf(page);
  const devices = household(page);
  return card('Rules', !page.readOnly && h('button.primary', { type: 'button', onclick: () => openRule(page) }, 'Add a rule'),
    rules.length === 0
      ? h('p.empty', {}, 'There are no rules, and most homes need none: devices share the line equally, and calls and games go first. '
        + 'Add one to cap the guests, put backups last, or slow some devices at night.')
      : [
        h('ul.rows', {}, rules.map((rule) => {
          const tallies = page.sides.filter((a) => (rule.parts.direction ?? a.direction) === a.direction).flatMap((a) => a.rules.filter((r) => r.name === rule.name));
          const own = rule.name.startsWith(devicePrefix);
          return h('li', { key: rule.name + rule.parts.direction }, h('button.row', { type: 'button', onclick: () => openRule(page, rule) },
            h('span.who', {},
              h('span.name', {}, h('bdi', {}, own ? scope(rule, devices) : rule.name), effects(rule).map((text) => h('span.badge', {}, text)),
                rule.parts.from && tallies.some((r) => !r.dormant) && h('span.badge.good', {}, 'In force now')),
              h('bdi.muted', {}, own ? 'This device’s own settings' : scope(rule, devices))),
            h('span.muted', {}, size(tallies.reduce((sum, r) => sum + r.bytes, 0)))));
        })),
        h('p.hint', {}, 'Rules are tried from the top, in the order of their names. The first priority and the first cap that match hold.'),
      ]);
}
