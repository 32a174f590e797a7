import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from './app.js';

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** Each entry of the package, as the name that users import and the path of its built declarations. */
export const ENTRIES = Object.entries(manifest.exports).flatMap(([subpath, { default: forModules }]) =>
  forModules ? [{ name: `spanlight${subpath.slice(1)}`, types: join(ROOT, forModules.types) }] : [],
);

export const COMPILER_OPTIONS = {
  strict: true,
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.NodeNext,
  types: ['node'],
  typeRoots: [join(ROOT, 'node_modules/@types')],
  skipLibCheck: true,
};

const isOurs = (node) => node?.getSourceFile().fileName.startsWith(join(ROOT, 'dist/')) ?? false;
const hasModifier = (node, flags) => (ts.getCombinedModifierFlags(node) & flags) !== 0;

/**
 * Finds every option in the built declarations: each property of a plain object that a public function, constructor or
 * method takes, at any depth. An object with methods or read-only properties is a component or a record, and not options.
 * `owner` names the type that a user writes, and `text` and `defaultTag` are what an editor shows for the property.
 */
export function publicOptions() {
  const program = ts.createProgram(
    ENTRIES.map(({ types }) => types),
    COMPILER_OPTIONS,
  );
  const checker = program.getTypeChecker();
  const [options, seenValues, seenArguments] = [[], new Set(), new Set()];
  const ourProperties = (type) =>
    checker.getPropertiesOfType(type).filter(({ declarations }) => isOurs(declarations?.[0]));
  const isPlain = ({ declarations: [node] }) =>
    ts.isPropertySignature(node) && !hasModifier(node, ts.ModifierFlags.Readonly);

  function visitArgument(type, place) {
    if (seenArguments.has(type)) return;
    seenArguments.add(type);
    if (type.isUnion()) return type.types.forEach((each) => visitArgument(each, place));
    if (checker.isArrayType(type)) return visitArgument(checker.getTypeArguments(type)[0], place);
    const properties = ourProperties(type);
    if (!properties.every(isPlain)) return;
    const typeName = (type.aliasSymbol ?? type.symbol)?.name;
    const owner =
      /^[A-Z]/.test(typeName ?? '') && isOurs((type.aliasSymbol ?? type.symbol).declarations[0]) ? typeName : place;
    for (const property of properties) {
      const [declaration] = property.declarations;
      const tag = property.getJsDocTags(checker).find(({ name }) => name === 'default');
      options.push({
        owner,
        name: property.name,
        file: declaration.getSourceFile().fileName,
        declaredType: declaration.type.getText(),
        text: ts.displayPartsToString(property.getDocumentationComment(checker)).replace(/\s+/g, ' '),
        defaultTag: tag && ts.displayPartsToString(tag.text).replace(/\s+/g, ' '),
      });
      visitArgument(checker.getTypeOfSymbol(property), `${owner}.${property.name}`);
    }
  }

  function visitValue(type, place) {
    // A generic method can give a new type each time that it is followed, so its declaration counts as the type.
    const identity = type.target ?? type;
    if (seenValues.has(identity)) return;
    seenValues.add(identity);
    if (type.isUnion()) return type.types.forEach((each) => visitValue(each, place));
    for (const signature of [...type.getCallSignatures(), ...type.getConstructSignatures()]) {
      if (!isOurs(signature.declaration)) continue;
      for (const parameter of signature.parameters) visitArgument(checker.getTypeOfSymbol(parameter), `${place}()`);
      visitValue(signature.getReturnType(), place);
    }
    for (const member of ourProperties(type)) {
      if (hasModifier(member.declarations[0], ts.ModifierFlags.NonPublicAccessibilityModifier)) continue;
      visitValue(checker.getTypeOfSymbol(member), `${place}.${member.name}`);
    }
  }

  for (const { types } of ENTRIES) {
    for (const exported of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(types)))) {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      if (symbol.flags & ts.SymbolFlags.Value) visitValue(checker.getTypeOfSymbol(symbol), exported.name);
      if (symbol.flags & ts.SymbolFlags.Class) visitValue(checker.getDeclaredTypeOfSymbol(symbol), exported.name);
      if (exported.name.endsWith('Options')) visitArgument(checker.getDeclaredTypeOfSymbol(symbol), exported.name);
    }
  }
  return options;
}
