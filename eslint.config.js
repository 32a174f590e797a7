import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';
import { layers } from './scripts/lint-layers.js';

const unused = ['error', { argsIgnorePattern: '^_', varsIgnorePattern: '^_' }];
const exportAll = { selector: 'ExportAllDeclaration', message: 'List the exports by name.' };
const pretenured = {
  selector: 'AssignmentExpression[left.type=MemberExpression][right.type=/FunctionExpression/]',
  message:
    'V8 puts a function that is assigned straight to a property in the old generation, where it keeps all that it ' +
    'refers to alive until a full collection. Give it a name first.',
};

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { 'no-unused-vars': unused, eqeqeq: 'error' } },
  {
    files: ['**/*.{ts,cts,mts,tsx}'],
    extends: [ts.configs.recommended],
    rules: { '@typescript-eslint/no-unused-vars': unused },
  },
  { files: ['**/*.cts'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['src/**/*.{ts,cts}'],
    extends: [ts.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { spanlight: { rules: { layers } } },
    rules: {
      'spanlight/layers': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-restricted-syntax': ['error', exportAll],
    },
  },
  {
    // What runs for each request, call, line, lock or miss.
    files: [
      'src/{context,http,limits,log,metrics,resilience,trace}/**/*.ts',
      'src/sdk/{encoding,spans}/*.ts',
      'src/sync/{hold,lock,task-lock}.ts',
      'src/cache/{load-on-miss,l2/load-lock}.ts',
    ],
    rules: { 'no-restricted-syntax': ['error', exportAll, pretenured] },
  },
);
