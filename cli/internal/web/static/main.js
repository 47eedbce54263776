// The page on its own, as aqmctl web serves it: the secret, and the one function that reaches the daemon.
import { mount } from './app.js';
import { Locked, Refusal } from './daemon.js';

const stored = 'aqmctl-secret';
/** Longer than the server waits for the daemon, in ms. */
const patience = 20_000;

/** The browser's storage, which its user may have turned off. */
function storage() {
  try {
    return localStorage;
  } catch {
    return undefined;
  }
}

let secret = storage()?.getItem(stored) ?? '';

/** Takes the secret out of the address, where it could be seen or shared by mistake. */
function takeSecret() {
  const given = /^#secret=(\w+)/.exec(location.hash)?.[1];
  if (given) {
    secret = given;
    history.replaceState(null, '', location.pathname);
  }
}

/** @type {import('./daemon.js').Ask} */
async function ask(call, request) {
  const offered = secret;
  const response = await fetch(`api/${call}`, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json', Authorization: `Bearer ${offered}` },
    body: JSON.stringify(request),
    signal: AbortSignal.timeout(patience),
  });
  const answer = await response.json();
  if (response.status === 401) throw new Locked();
  // Only one that works is kept, so that a wrong link cannot shut the owner out.
  if (storage()?.getItem(stored) !== offered) storage()?.setItem(stored, offered);
  if (response.ok) return answer;
  throw response.status === 503 ? new Error(answer.error) : new Refusal(answer.error, answer.key);
}

takeSecret();
addEventListener('hashchange', takeSecret);
mount(/** @type {HTMLElement} */ (document.getElementById('aqmctl')), { ask });
