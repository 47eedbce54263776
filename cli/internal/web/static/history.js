// What happened earlier, and who used what.
import { chart } from './chart.js';
import { directionNames, directions } from './daemon.js';
import { h } from './dom.js';
import { segments } from './form.js';
import { count, delay, size } from './format.js';
import { gradeMark } from './health.js';
import { card, emptyCard, meter } from './parts.js';
import { delayChart, pick, useChart } from './plots.js';

/** @import {Span} from './chart.js' */
/** @import {Direction, History, HostUsage, Series} from './daemon.js' */
/** @import {Page} from './page.js' */

const minute = 60e3;
const day = 24 * 60 * minute;
/** @type {[number, string][]} */
const spans = [[10 * minute, '10 min'], [120 * minute, '2 hours'], [day, 'Day'], [7 * day, 'Week'], [30 * day, 'Month']];

/** @param {Page} page */
export function historyTab(page) {
  const { past } = page;
  if (past?.keeps === 'off') return emptyCard('No history is kept', 'It is turned off by ', h('code', {}, 'history'), ' in the config.');
  const picker = segments('span', 'How far back', spans.map(([ms, text]) => [String(ms), text]), String(page.span),
    (ms) => page.update({ span: Number(ms), past: undefined }));
  if (!past) return [picker, h('p.empty', {}, page.sides.some((a) => a.state === 'running') ? 'Reading the history…' : 'The history is read once shaping runs.')];
  const of = (/** @type {Direction} */ d) => past.series.find((s) => s.direction === d);
  const points = { ingress: of('ingress')?.points ?? [], egress: of('egress')?.points ?? [] };
  const span = { from: page.now - page.span, to: page.now, step: (past.series[0]?.step_ns ?? 1e9) / 1e6 };
  const dropped = past.series.reduce((sum, s) => sum + s.dropped, 0);
  return [
    picker,
    h('div.pair', {},
      directions.flatMap((d) => of(d) ?? []).map((s) => card(directionNames[s.direction], h('span.muted', {}, size(s.bytes)), verdict(s), useChart(page, s.direction, s.points, span))),
      card('Delay', undefined, delayChart(page, points, span)),
      card('Drops', h('span.muted', {}, count(dropped, 'packet')),
        chart(page, 'Dropped packets', span, directions.map((d) => ({ name: directionNames[d], tone: d, kind: 'bar', points: pick(points[d], (p) => p.dropped) })),
          (n) => n.toLocaleString('en'), 10),
        h('p.hint', {}, 'Drops are how senders are told to slow down. A busy line always has some.'))),
    users(page, past, span),
  ];
}

/** @param {Series} series */
function verdict({ grade, loaded_delay_us: us }) {
  const measured = grade !== 'not measured';
  return h('div.verdict', {}, gradeMark(measured ? grade : undefined), h('span.muted', {}, measured ? `${delay(us)} of delay while busy` : 'Not measured'));
}

/** @param {HostUsage} u */
const nameOf = (u) => (u.host === 'others' ? 'Others' : u.name || u.host);

/**
 * @param {Page} page
 * @param {History} past
 * @param {Span} span
 */
function users(page, past, span) {
  if (past.keeps === 'links') return emptyCard('Who used what is not kept', 'The config has ', h('code', {}, 'history = "links"'), '.');
  /** @type {Map<string, {name: string, ingress: number, egress: number}>} */
  const totals = new Map();
  const idOf = (/** @type {HostUsage} */ u) => u.mac || u.host;
  for (const u of past.hosts) totals.set(idOf(u), { name: nameOf(u), ingress: 0, egress: 0, ...totals.get(idOf(u)), [u.direction]: u.bytes });
  const rows = [...totals].sort(([, a], [, b]) => b.ingress + b.egress - a.ingress - a.egress);
  if (!rows.length) return emptyCard('Who used what', 'No device has used the line in this time.');
  // A device has the same colour in both charts.
  const charted = rows.map(([id]) => id).filter((id) => past.hosts.some((u) => idOf(u) === id && u.points));
  const most = Math.max(...rows.flatMap(([, r]) => [r.ingress, r.egress]));
  return card('Who used what', undefined,
    h('div.pair.wide', {}, directions.filter((d) => page.side(d)).map((d) => {
      const hosts = past.hosts.filter((u) => u.direction === d && u.points);
      return h('div', {}, h('h3', {}, `${directionNames[d]}, the busiest five`),
        chart(page, `${directionNames[d]} by device`, { ...span, step: (hosts[0]?.step_ns ?? 6e10) / 1e6 }, hosts.map((u) => ({
          name: nameOf(u), tone: `tone${charted.indexOf(idOf(u))}`, kind: 'bar', points: (u.points ?? []).map((p) => [Date.parse(p.time), p.bytes]),
        })), size, 1e5));
    })),
    h('table.users', {},
      h('thead', {}, h('tr', {}, h('th', {}, 'Device'), directions.map((d) => h('th', {}, directionNames[d])))),
      h('tbody', {}, rows.map(([id, row]) => h('tr', { key: id },
        h('td', {}, h('bdi', {}, row.name)), directions.map((d) => h('td', {}, size(row[d]), meter(d, row[d] / most))))))));
}
