// An ESLint rule that holds the layers of src/: imports go downwards only, never in a circle, and only the SDK layer
// loads OpenTelemetry's SDK.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const SRC = fileURLToPath(new URL('../src', import.meta.url));

/** Lowest first. */
const ROWS = [
  ['shared'],
  ['config'],
  ['context', 'metrics', 'limits'],
  ['trace', 'log', 'backends'],
  ['resilience', 'http'],
  ['cache', 'sync', 'health', 'entries'],
  ['sdk', 'testing', 'slo', 'viewer', 'edge'],
  ['cli', 'tracing.ts', 'index.ts'],
];
const MAY_LOAD_SDK = ['sdk', 'testing'];

const folderOf = (file) => relative(SRC, file).split(sep)[0];
const rowOf = (folder) => ROWS.findIndex((row) => row.includes(folder));
const sourceOf = (from, specifier) => resolve(dirname(from), specifier).replace(/\.js$/, '.ts');

function leadsTo(file, goal, seen = new Set()) {
  if (file === goal) return true;
  if (seen.has(file) || !existsSync(file)) return false;
  seen.add(file);
  const imports = readFileSync(file, 'utf8').matchAll(/^(?:import|export|\}).* from '(\.[^']+)';$/gm);
  return [...imports].some(([, specifier]) => leadsTo(sourceOf(file, specifier), goal, seen));
}

function problemWith(file, specifier) {
  const folder = folderOf(file);
  if (rowOf(folder) === -1) return `Give ${folder} a row in scripts/lint-layers.js.`;
  if (!specifier.startsWith('.')) {
    const isSdk = specifier.startsWith('@opentelemetry/') && specifier !== '@opentelemetry/api';
    return isSdk && !MAY_LOAD_SDK.includes(folder) ? `${folder} may use @opentelemetry/api only.` : undefined;
  }
  const target = sourceOf(file, specifier);
  const other = folderOf(target);
  if (other !== folder && rowOf(other) >= rowOf(folder))
    return `${folder} may not import ${other}, which is not below it.`;
  return leadsTo(target, file) ? `Importing ${specifier} makes a cycle.` : undefined;
}

export const layers = {
  create(context) {
    function check({ source }) {
      const message = typeof source?.value === 'string' && problemWith(context.filename, source.value);
      if (message) context.report({ node: source, message });
    }
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};
