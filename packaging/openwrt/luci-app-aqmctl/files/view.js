'use strict';
'require view';
'require rpc';

// aqmctl's page as a view of LuCI. Requests and answers cross ubus as text, which it leaves as it is.

/** @param {string} method */
const declare = (method) => rpc.declare({ object: 'aqmctl', method, params: ['call', 'request'], reject: true, nobatch: true });
const read = declare('read');
const change = declare('change');
const changes = ['attach', 'set', 'detach', 'name'];

/** Themes have no common way to say that they are dark, but their text is then light. */
function scheme() {
  const [red, green, blue] = getComputedStyle(document.body).color.match(/[\d.]+/g).map(Number);
  return red + green + blue > 3 * 128 ? 'dark' : 'light';
}

return view.extend({
  load: () => import(L.resource('aqmctl/@VERSION@/app.js')),

  render({ mount, Refusal }) {
    async function ask(call, request) {
      const reply = await (changes.includes(call) ? change : read)(call, JSON.stringify(request));
      if (reply.answer) return JSON.parse(reply.answer);
      throw reply.refused ? new Refusal(reply.error, reply.key) : new Error(reply.error);
    }
    const host = document.createElement('div');
    host.id = 'aqmctl';
    mount(host, { ask, readOnly: !L.hasViewPermission(), scheme: scheme() });
    return host;
  },

  // The page saves its own changes.
  handleSaveApply: null,
  handleSave: null,
  handleReset: null,
});
