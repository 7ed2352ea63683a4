import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

export const packageName = (specifier) => /^(?:@[^/]+\/)?[^/]+/.exec(specifier)[0];

/** The imports of one file. `eager` is false for one of types alone and for `import()`. */
export function importsOfFile(file) {
  const source = ts.createSourceFile(file, readFileSync(file, 'utf8'), ts.ScriptTarget.Latest);
  const found = [];
  const visit = (node) => {
    if ((ts.isImportDeclaration(node) || ts.isExportDeclaration(node)) && node.moduleSpecifier) {
      found.push({ file, specifier: node.moduleSpecifier.text, eager: !(node.importClause ?? node).isTypeOnly });
    } else if (ts.isCallExpression(node) && node.expression.kind === ts.SyntaxKind.ImportKeyword) {
      found.push({ file, specifier: node.arguments[0].text, eager: false });
    }
    ts.forEachChild(node, visit);
  };
  visit(source);
  return found;
}

/** The files of a package's source, tests left out. */
export function sourcesOf(folder) {
  return readdirSync(join(folder, 'src'), { recursive: true })
    .filter((name) => name.endsWith('.ts') && !name.endsWith('.test.ts'))
    .map((name) => join(folder, 'src', name));
}

export const importsOf = (folder) => sourcesOf(folder).flatMap((file) => importsOfFile(file));
