// Compiles a release's typed programs against today's type declarations, and compares the kinds of its exports.
import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import ts from 'typescript';
import { root } from '../../scripts/workspaces.js';
import { filesIn } from './checkout.js';

const PROGRAMS = /^(?:test.package.(?:consumer|parts|third-party)|examples.stepwire-[\w-]+.src).[\w-]+\.[cm]?ts$/;
const declarations = (subpath) => join(root, 'dist', `${subpath}.d.ts`);

/** A consumer's program imports the installed package. The others import packages that are only in `dist`. */
function compilerOptions(folder, path) {
  const { compilerOptions: given } = JSON.parse(readFileSync(join(folder, 'test/package/consumer/tsconfig.json')));
  const { options } = ts.convertCompilerOptionsFromJson({ ...given, skipLibCheck: true }, folder);
  const paths = {
    stepwire: [declarations('index')],
    'stepwire/*': [declarations('*')],
    '@stepwire/*': [declarations('*')],
    'stepwire-*': [join(folder, 'examples/stepwire-*/src/index.ts')],
  };
  return path.includes('consumer') ? options : { ...options, paths, declaration: false };
}

/** Each program is compiled alone, since one may augment a module. */
export function typeErrors(folder) {
  return ['test', 'examples']
    .flatMap((top) => filesIn(join(folder, top), /ts$/).map((path) => join(top, path)))
    .filter((path) => PROGRAMS.test(path))
    .flatMap((path) => {
      const program = ts.createProgram([join(folder, path)], compilerOptions(folder, path));
      const file = program.getSourceFile(join(folder, path));
      return [...program.getSemanticDiagnostics(file), ...program.getDeclarationDiagnostics(file)];
    })
    .map(({ file, start, messageText }) => {
      const line = file.getLineAndCharacterOfPosition(start).line + 1;
      return `${relative(folder, file.fileName)}:${line}: ${ts.flattenDiagnosticMessageText(messageText, '\n  ')}`;
    });
}

/** The exports in a release's API report, as `{ subpath, name, isInterface }`. */
function releasedExports(folder) {
  const report = readFileSync(join(folder, 'api-report.md'), 'utf8');
  const interfaces = new Set(Array.from(report.matchAll(/^export interface (\w+)/gm), ([, name]) => name));
  return report
    .split(/^## stepwire\/?/m)
    .slice(1)
    .flatMap((section) => {
      const subpath = section.split('\n', 1)[0] || 'index';
      // A name that an earlier section declares is only listed.
      const listed = /^export \{\n([^}]*)/m.exec(section)?.[1].match(/\w+/g) ?? [];
      const declared = Array.from(section.matchAll(/^export (\w+) (\w+)/gm));
      return [
        ...listed.map((name) => ({ subpath, name, isInterface: interfaces.has(name) })),
        ...declared.map(([, kind, name]) => ({ subpath, name, isInterface: kind === 'interface' })),
      ];
    });
}

/** The exports that are gone, and the interfaces that have become aliases, which a user cannot augment. */
export function exportErrors(folder) {
  const released = releasedExports(folder);
  const program = ts.createProgram([...new Set(released.map(({ subpath }) => declarations(subpath)))], {});
  const checker = program.getTypeChecker();
  return released.flatMap(({ subpath, name, isInterface }) => {
    const file = program.getSourceFile(declarations(subpath));
    const found = file && checker.tryGetMemberInModuleExports(name, checker.getSymbolAtLocation(file));
    if (!found) return `${subpath} no longer exports ${name}`;
    const { flags } = found.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(found) : found;
    return isInterface && !(flags & ts.SymbolFlags.Interface) ? `${name} of ${subpath} is no longer an interface` : [];
  });
}
