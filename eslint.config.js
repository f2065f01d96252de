import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const source = ['src', 'proto', 'worker', 'coordinator', 'cli'].map((folder) => `${folder}/**/*.ts`);

const layers = (...folders) => ({
  regex: `^(\\.\\./)+(${folders.join('|')})/`,
  message: 'This layer may not import that one: see docs/architecture.md.',
});
const sockets = {
  regex: '^(node:(net|tls|dgram|http2?|https|child_process|worker_threads)|@nats-io/.*|zeromq|fastify)$',
  message: 'The library opens no sockets and starts no processes.',
};
const namedMethods = {
  regex: '/src/methods/[^/]+/',
  message: 'Workers and the coordinator know no method by name: use the registry.',
};
const forbid = (folder, ...patterns) => ({
  files: [`${folder}/**/*.ts`],
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

export default defineConfig(
  { ignores: ['dist/', 'build/', 'proto/generated/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['coordinator/dashboard/page/*.js'], languageOptions: { globals: globals.browser } },
  { files: ['**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: source,
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: { '@typescript-eslint/explicit-module-boundary-types': 'error' },
  },
  forbid('src', layers('proto', 'worker', 'coordinator', 'cli'), sockets),
  forbid('proto', layers('worker', 'coordinator', 'cli'), namedMethods),
  forbid('worker', layers('coordinator', 'cli'), namedMethods),
  forbid('coordinator', layers('worker', 'cli'), namedMethods),
);
