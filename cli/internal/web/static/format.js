// Figures and words for people.

/**
 * @param {number} value
 * @param {string[]} units each a thousand of the last
 * @returns {[string, string]}
 */
function scale(value, units) {
  if (Number.isNaN(value)) return ['–', ''];
  let i = 0;
  for (; value >= 999.5 && i < units.length - 1; i++) value /= 1000;
  return [String(Number(value.toFixed(value < 99.95 ? 1 : 0))), units[i]];
}

/** @param {number} bits a second */
export const rateParts = (bits) => scale(bits / 1000, ['kbit/s', 'Mbit/s', 'Gbit/s']);
/** @param {number} bits a second */
export const rate = (bits) => rateParts(bits).join(' ');
/** @param {number} bytes */
export const size = (bytes) => scale(bytes / 1000, ['kB', 'MB', 'GB', 'TB']).join(' ');
/** @param {number} us */
export const delayParts = (us) => scale(us / 1000, ['ms', 's']);
/** @param {number} us */
export const delay = (us) => delayParts(us).join(' ');

/**
 * @param {number} n
 * @param {string} noun
 */
export const count = (n, noun) => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

/** Makes one of the daemon's phrases a sentence. @param {string} text */
export const sentence = (text) => text.replace(/^(?!aqmctl)[a-z](?=[a-z]* )/, (c) => c.toUpperCase()).replace(/[^.?]$/, '$&.');

/**
 * @param {number} time
 * @param {number} span what the time is told apart within, in ms
 */
export function clock(time, span) {
  const hour = 3600e3;
  /** @type {Intl.DateTimeFormatOptions} */
  const day = span > 7 * 24 * hour ? { month: 'short', day: 'numeric' } : { weekday: span > 12 * hour ? 'short' : undefined };
  return new Date(time).toLocaleString(undefined, { ...day, hour: 'numeric', minute: '2-digit', second: span <= hour / 6 ? '2-digit' : undefined });
}

/** A rate as the daemon spells it, in Mbit/s for a field. Any other form stays as it is. @param {string} [text] */
export function toMegabits(text = '') {
  const [, number, prefix] = /^([\d.]+) ?([kmg]?)bit$/i.exec(text) ?? [];
  if (number === undefined) return text === 'none' ? '' : text;
  return String(Number((Number(number) * 1000 ** (['', 'k', 'm', 'g'].indexOf(prefix.toLowerCase()) - 2)).toPrecision(12)));
}

/** The other way. 1,000 could mean two things, and is left for the daemon to refuse. @param {string} typed */
export function fromMegabits(typed) {
  const text = typed.trim().replace(/^(\d*),(\d{1,2})$/, '$1.$2');
  return /^[\d.]+$/.test(text) ? `${text}mbit` : text.replace(/\s+(?=\D)/g, '');
}
