// Type-checks every ts and js block of the manual and of the packages' READMEs against the sources,
// and checks the manual's relative links.
// Usage: node scripts/check-docs.js [page.md ...]
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import ts from 'typescript';
import { root, workspaces } from './workspaces.js';

const LANGUAGES = { ts: 'ts', typescript: 'ts', js: 'js', javascript: 'js' };
// Any other label is refused, so that a block cannot escape the check through a typo.
const UNCHECKED = ['sh', 'text', 'json', 'elixir', 'ruby', 'erlang'];
const AMBIENT = `
import { createClient } from 'stepwire';
const made = createClient();
declare global {
  const client: typeof made;
  const url: string;
  const token: string;
}
`;

const problems = [];
const report = (page, line, message) => problems.push(`${relative(root, page)}:${line}: ${message}`);

/** Splits a page into its fenced blocks and its other lines, each with the number of its first line. */
function parse(page) {
  const blocks = [];
  const prose = [];
  let open;
  for (const [index, text] of readFileSync(page, 'utf8').split(/\r?\n/).entries()) {
    const [, fence, language] = /^\s*(`{3,}|~{3,})\s*(\S*)/.exec(text) ?? [];
    if (!open && fence) {
      open = { page, fence, language, line: index + 2, lines: [] };
      blocks.push(open);
    } else if (!open) prose.push({ line: index + 1, text });
    else if (fence?.startsWith(open.fence) && language === '') open = undefined;
    else open.lines.push(text);
  }
  return { blocks, prose, unclosed: open };
}

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page) {
  const anchors = new Set();
  for (const { text } of parse(page).prose) {
    const title = /^#{1,6} +(.*)/.exec(text)?.[1].trim();
    if (!title) continue;
    const plain = title.replace(/\]\([^)]*\)/g, '').replace(/[^\p{L}\p{N} _-]/gu, '');
    const slug = plain.toLowerCase().replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

function checkLinks(page, prose) {
  for (const { line, text } of prose) {
    for (const [, link] of text.replace(/`[^`]*`/g, '').matchAll(/\]\(([^)\s]+)[^)]*\)/g)) {
      if (/^[a-z][a-z\d+.-]*:/i.test(link)) continue;
      const [path, anchor] = link.split('#');
      const target = path ? resolve(dirname(page), decodeURI(path)) : page;
      if (!existsSync(target)) report(page, line, `the link ${link} leads to no file`);
      else if (anchor && target.endsWith('.md') && !anchorsOf(target).has(anchor)) {
        report(page, line, `the link ${link} leads to no heading`);
      }
    }
  }
}

function compilerOptions() {
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const paths = { ...options.paths };
  for (const { kind, subpath, entry } of workspaces()) {
    if (kind !== 'lib') paths[kind === 'client' ? 'stepwire' : `stepwire/${subpath}`] = [entry];
  }
  const typeRoots = [join(root, 'node_modules/@types')];
  return { ...options, paths, typeRoots, allowJs: true, checkJs: true };
}

function checkTypes(blocks) {
  // The files exist only in memory. Their place in the checkout lets them import its libraries.
  const nameOf = (name) => join(root, name).replaceAll('\\', '/');
  const files = new Map([[nameOf('doc-ambient.ts'), { page: import.meta.filename, line: 1, text: AMBIENT }]]);
  for (const [index, block] of blocks.entries()) {
    const text = `${block.lines.join('\n')}\nexport {};`;
    files.set(nameOf(`doc-block-${index}.${LANGUAGES[block.language]}`), { ...block, text });
  }
  const options = compilerOptions();
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => files.get(name)?.text ?? ts.sys.readFile(name);
  const program = ts.createProgram([...files.keys()], options, host);
  const describe = (diagnostic) => ts.flattenDiagnosticMessageText(diagnostic.messageText, '\n  ');
  problems.push(...program.getOptionsDiagnostics().map(describe));
  for (const [name, { page, line }] of files) {
    const file = program.getSourceFile(name);
    for (const diagnostic of [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)]) {
      report(page, line + file.getLineAndCharacterOfPosition(diagnostic.start ?? 0).line, describe(diagnostic));
    }
  }
}

const docs = readdirSync(join(root, 'docs'), { recursive: true }).filter((name) => name.endsWith('.md'));
const manual = ['README.md', 'CONTRIBUTING.md', ...docs.map((name) => join('docs', name))];
const named = process.argv.slice(2).map((name) => resolve(name));
const readmes = workspaces()
  .filter(({ kind }) => kind !== 'lib')
  .map(({ folder }) => join(folder, 'README.md'));
const pages = named.length > 0 ? named : [...manual.map((name) => join(root, name)), ...readmes];

const code = [];
for (const page of pages) {
  const { blocks, prose, unclosed } = parse(page);
  if (unclosed) report(page, unclosed.line - 1, 'the block is never closed');
  for (const block of blocks) {
    if (Object.hasOwn(LANGUAGES, block.language)) code.push(block);
    else if (!UNCHECKED.includes(block.language)) {
      report(page, block.line - 1, `label the block as one of ${[...Object.keys(LANGUAGES), ...UNCHECKED].join(', ')}`);
    }
  }
  // A package's README links into its dist, which only a build makes.
  if (!readmes.includes(page)) checkLinks(page, prose);
}
checkTypes(code);

for (const problem of problems) console.error(problem);
console.log(`${pages.length} pages, ${code.length} code blocks, ${problems.length} problems`);
process.exitCode = problems.length > 0 ? 1 : 0;
