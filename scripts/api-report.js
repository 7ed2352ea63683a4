// Writes api-report.md: every export of every published package, as declared. `--check` changes nothing, and fails
// if the report differs. Either way it fails if an export has no doc comment.
import { readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import ts from 'typescript';
import { root, workspaces } from './workspaces.js';

const REPORT = join(root, 'api-report.md');
const published = workspaces().filter(({ kind }) => kind !== 'lib');
const config = ts.getParsedCommandLineOfConfigFile(join(root, 'tsconfig.json'), {}, ts.sys);
const program = ts.createProgram(config.fileNames, config.options);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const isOurs = (node) => /^packages[\\/]/.test(relative(root, node.getSourceFile().fileName));
const isType = (node) => ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node);
const print = (node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile());
const exportsOf = ({ entry }) =>
  checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)))
    .sort((a, b) => (a.name < b.name ? -1 : 1));

/** The parts of a declaration that a user can see: no function body, no initial value. */
function visibleParts(node) {
  if (isType(node)) return [node];
  return [...(node.typeParameters ?? []), ...(node.parameters ?? []).map(({ type }) => type), node.type].filter(
    Boolean,
  );
}

function declare(symbol, node) {
  if (isType(node)) return print(node).replace(/^export /, '');
  if (ts.isFunctionDeclaration(node)) {
    const signature = checker.getSignatureFromDeclaration(node);
    return `function ${symbol.name}${checker.signatureToString(signature, node, ts.TypeFormatFlags.NoTruncation)};`;
  }
  const type = node.type ? print(node.type) : checker.typeToString(checker.getTypeAtLocation(node));
  return `const ${symbol.name}: ${type};`;
}

const exported = new Set(published.flatMap((workspace) => exportsOf(workspace).map(resolve)));
const shown = new Set();

/** The declarations of a symbol, then those of the unexported types that it mentions, which are API all the same. */
function describe(symbol) {
  if (shown.has(symbol)) return [];
  shown.add(symbol);
  const overloaded = symbol.declarations.filter(ts.isFunctionDeclaration).length > 1;
  const nodes = symbol.declarations.filter((node) => !(overloaded && node.body));
  const mentioned = [];
  const visit = (node) => {
    const target = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    const found = target && resolve(target);
    if (found && !exported.has(found) && found.declarations?.some((each) => isType(each) && isOurs(each)))
      mentioned.push(found);
    ts.forEachChild(node, visit);
  };
  nodes.flatMap(visibleParts).forEach(visit);
  const prefix = exported.has(symbol) ? 'export ' : '';
  return [...nodes.map((node) => prefix + declare(symbol, node)), ...mentioned.flatMap(describe)];
}

const last = ({ kind }) => Number(kind === 'client');
const sections = published
  .sort((a, b) => last(a) - last(b) || (a.subpath < b.subpath ? -1 : 1))
  .map((workspace) => {
    const again = [];
    const lines = exportsOf(workspace).flatMap((alias) => {
      const symbol = resolve(alias);
      if (symbol.getDocumentationComment(checker).length === 0) {
        console.error(`${workspace.manifest.name} exports ${alias.name} without a doc comment`);
        process.exitCode = 1;
      }
      if (shown.has(symbol)) again.push(alias.name);
      return describe(symbol);
    });
    if (again.length > 0) lines.push(`export {\n${again.map((name) => `    ${name},\n`).join('')}};`);
    const title = workspace.kind === 'client' ? 'stepwire' : `stepwire/${workspace.subpath}`;
    return `## ${title}\n\n\`\`\`ts\n${lines.join('\n')}\n\`\`\`\n`;
  });

const report = `# API report\n\n\`npm run api\` writes this file, and CI compares it. A line may be added; one that changes or goes may break a user.\n\n${sections.join('\n')}`;
if (!process.argv.includes('--check')) {
  writeFileSync(REPORT, report);
} else if (report !== readFileSync(REPORT, 'utf8')) {
  console.error('The public API has changed. If that is meant, run npm run api and commit api-report.md.');
  process.exitCode = 1;
}
