import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['**/*', '!**/', '!cli/internal/web/static/*.js', '!packaging/openwrt/**/*.js', 'node_modules/', '.cache/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: 'error',
      'prefer-const': 'error',
      'no-var': 'error',
      'no-shadow': 'error',
      // Names are strangers' text.
      'no-restricted-properties': ['error', ...['innerHTML', 'outerHTML', 'insertAdjacentHTML'].map((property) => ({ property }))],
    },
  },
  // LuCI runs a view as the body of a function.
  { files: ['packaging/**/*.js'], languageOptions: { sourceType: 'commonjs', globals: { L: 'readonly', rpc: 'readonly', view: 'readonly' } } },
  // Only the standalone page's own entry may reach the network: inside LuCI, calls go another way.
  { ignores: ['**/main.js'], rules: { 'no-restricted-globals': ['error', 'fetch', 'XMLHttpRequest', 'WebSocket', 'EventSource'] } },
];
