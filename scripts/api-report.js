// Lists the public API, from the build: exports with their types, defaults, error codes, variables, metrics and commands.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { COMPONENTS } from '../src/cli/doctor/known-variables.js';
import { variableName } from '../src/config/resolve.js';
import { catalog } from '../src/metrics/catalog.js';

const path = (relative) => fileURLToPath(new URL(`../${relative}`, import.meta.url));
const printer = ts.createPrinter({ removeComments: true });

function print(declaration) {
  const text = printer.printNode(ts.EmitHint.Unspecified, declaration, declaration.getSourceFile());
  return `${ts.isVariableDeclaration(declaration) ? 'const ' : ''}${text}`
    .replace(/^(export )?(declare )?/, '')
    .replaceAll(', }', ' }')
    .replace(/^ *(#private|private (?!constructor)).*\n/gm, '');
}

/** The names that a built file exports. It is not loaded, since one of them starts the SDK. */
function valuesOf(file) {
  const { statements } = ts.createSourceFile(file, readFileSync(path(file), 'utf8'), ts.ScriptTarget.Latest);
  return statements
    .filter(ts.isExportDeclaration)
    .flatMap((each) => each.exportClause.elements.map(({ name }) => name.text));
}

function foundInBuild(pattern) {
  const files = readdirSync(path('dist')).filter((name) => name.endsWith('.js'));
  const matches = files.flatMap((name) => [...readFileSync(path(`dist/${name}`), 'utf8').matchAll(pattern)]);
  return [...new Set(matches.map(([, found]) => found))].sort();
}

/** A line for each `@default` tag in a declaration. A test holds the tags to the schemas. */
function defaultsIn(node, owners = []) {
  const names = node.name && !ts.isParameter(node) ? [...owners, node.name.getText()] : owners;
  const tag = ts.isPropertySignature(node) && ts.getJSDocTags(node).find(({ tagName }) => tagName.text === 'default');
  const lines = tag ? [`${names.join('.')} = ${ts.getTextOfJSDocComment(tag.comment).replace(/\s+/g, ' ')}`] : [];
  ts.forEachChild(node, (child) => void lines.push(...defaultsIn(child, names)));
  return lines;
}

/** These defaults come from the machine or the application, so their values would differ from one report to the next. */
const DERIVED_DEFAULTS = {
  serviceName: '(the name in package.json)',
  serviceVersion: '(the version in package.json)',
  environment: '(NODE_ENV)',
  worker: '(hostname:pid)',
  apiKey: '(CACHEKIT_API_KEY)',
};
const DURATION_UNITS = Object.entries({ m: 60_000, s: 1000, ms: 1 });

/** An option's default as its variable would spell it, when nothing else is set. Empty if it has none. */
function defaultText(name, { kind, required, fallback }) {
  if (required) return '(required)';
  const value = DERIVED_DEFAULTS[name] ?? fallback?.({}, {}, new Set()) ?? '';
  if (typeof value === 'number' && kind.fromText(`${value}ms`) === value) {
    const [unit, size] = DURATION_UNITS.find(([, each]) => value >= each && value % each === 0) ?? ['ms', 1];
    return `${value / size}${unit}`;
  }
  return typeof value === 'object' ? Object.values(value).join() : String(value);
}

/** An option whose kind cannot be read from text can only be set in code, and so has no variable. */
function variableLines() {
  const defaults = new Map();
  for (const [prefix, ...schemas] of COMPONENTS) {
    for (const [name, option] of schemas.flatMap(Object.entries).filter(([, { kind }]) => kind.fromText)) {
      const variable = variableName(`SPANLIGHT_${prefix}`, name);
      defaults.set(variable, new Set(defaults.get(variable)).add(defaultText(name, option)));
    }
  }
  return [...defaults].map(([variable, texts]) => `${variable} ${[...texts].join(' or ')}`.trim()).sort();
}

function exportSections() {
  const entries = Object.entries(JSON.parse(readFileSync(path('package.json'), 'utf8')).exports).flatMap(
    ([subpath, { default: forModules }]) => (forModules ? [[subpath, forModules]] : []),
  );
  const options = { module: ts.ModuleKind.NodeNext, types: [], skipLibCheck: true, noLib: true };
  const program = ts.createProgram(
    entries.map(([, { types }]) => path(types)),
    options,
  );
  const checker = program.getTypeChecker();
  const declarationsOf = (symbol) =>
    (symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)?.declarations ?? [];
  const isOurs = (node) =>
    node.getSourceFile().fileName.startsWith(path('dist')) &&
    (ts.isSourceFile(node.parent ?? node) || ts.isVariableDeclaration(node));

  const [exported, reached] = [new Set(), new Set()];
  function follow(node) {
    for (const each of ts.isIdentifier(node) ? declarationsOf(checker.getSymbolAtLocation(node)) : []) {
      if (!isOurs(each) || reached.has(each)) continue;
      reached.add(each);
      follow(each);
    }
    ts.forEachChild(node, follow);
  }
  const sections = entries.map(([subpath, { types, default: file }]) => {
    const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path(types))));
    const declarations = symbols.sort((a, b) => (a.name < b.name ? -1 : 1)).flatMap(declarationsOf);
    for (const each of declarations) exported.add(each) && follow(each);
    const values = valuesOf(file).sort();
    const typesAlone = symbols.map(({ name }) => name).filter((name) => !values.includes(name));
    const names = [...values.map((name) => `export ${name}`), ...typesAlone.map((name) => `export type ${name}`)];
    return [`spanlight${subpath.slice(1)}`, [...names, '', ...declarations.map(print)]];
  });
  return [
    ...sections,
    [
      'Types that the exports refer to',
      [...reached]
        .filter((each) => !exported.has(each))
        .map(print)
        .sort(),
    ],
    [
      'Defaults of options',
      [...new Set([...exported, ...reached].filter(isOurs).flatMap((each) => defaultsIn(each)))].sort(),
    ],
  ];
}

export function apiReport() {
  const sections = [
    ...exportSections(),
    ['Error codes', foundInBuild(/(?:Error|super)\(\s*"(SPANLIGHT_\w+)"/g)],
    [
      'Standard variables that are read by their whole name',
      foundInBuild(/"((?:OTEL_\w+|REDIS|CACHEKIT_API)_[A-Z]+)"/g),
    ],
    ['Variables, with their defaults', variableLines()],
    [
      'Metrics',
      Object.values(catalog)
        .map(({ name, kind, unit, attributes = [] }) => `${name} ${kind} ${unit} ${attributes}`.trim())
        .sort(),
    ],
    ['Commands', [execFileSync(process.execPath, [path('dist/cli.js'), '--help'], { encoding: 'utf8' }).trim()]],
  ];
  const body = sections.map(([title, lines]) => `## ${title}\n\n${lines.join('\n')}\n`).join('\n');
  return `The public API, written by \`npm run generate\`. A line that changes or goes may break a user's program.\n\n${body}`;
}
