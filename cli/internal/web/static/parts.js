// Pieces that several tabs use.
import { h } from './dom.js';

/** @import {Child} from './dom.js' */
/** @import {Page} from './page.js' */

/**
 * @param {string} title
 * @param {Child} aside stands across from the title
 * @param {...Child} children
 */
export const card = (title, aside, ...children) =>
  h('section.card', { key: title, 'aria-label': title }, h('div.heading', {}, h('h2', {}, title), aside), children);

/**
 * @param {string} title
 * @param {...Child} text
 */
export const emptyCard = (title, ...text) => h('section.card.empty', {}, h('h2', {}, title), h('p', {}, text));

/**
 * @param {[string, string]} parts a number and its unit
 * @param {Child} beside
 */
export const figure = ([number, unit], beside) => h('p.figure', {}, h('b', {}, number), ` ${unit} `, h('span.muted', {}, beside));

/**
 * @param {string} tone
 * @param {number} part from 0 to 1
 */
export const meter = (tone, part) => h('span.meter', {}, h(`i.${tone}`, { style: `width:${Math.min(100, 100 * part || 0).toFixed(1)}%` }));

/**
 * @param {Page} page
 * @param {Child} title
 */
export const dialogHeading = (page, title) => h('div.heading', {},
  h('h2', { id: 'dialog-title' }, h('bdi', {}, title)),
  h('button.quiet', { type: 'button', onclick: () => page.update({ dialog: undefined, watched: '' }) }, 'Close'));
