import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';
import { layers } from './scripts/lint-layers.js';

const unused = ['error', { argsIgnorePattern: '^_', varsIgnorePattern: '^_' }];

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { 'no-unused-vars': unused, eqeqeq: 'error' } },
  { files: ['**/*.ts'], extends: [ts.configs.recommended], rules: { '@typescript-eslint/no-unused-vars': unused } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { spanlight: { rules: { layers } } },
    rules: {
      'spanlight/layers': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-restricted-syntax': ['error', { selector: 'ExportAllDeclaration', message: 'List the exports by name.' }],
    },
  },
);
