// The second half of the build, after tsc. It makes the bundles in dist.
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import { buildSync, transformSync } from 'esbuild';
import { rollup } from 'rollup';

/** A bundle with libraries in it ends with their licences. */
function bundle(entryPoints, script, options) {
  const outdir = script.replace(/\/[^/]*$/, '');
  const { metafile } = buildSync({ entryPoints, outdir, bundle: true, metafile: true, ...options });
  const folders = Object.entries(metafile.outputs[script].inputs).flatMap(([path, { bytesInOutput }]) =>
    bytesInOutput > 0 ? (/^.*node_modules\/[^/]+/.exec(path) ?? []) : [],
  );
  const licences = new Map();
  for (const folder of new Set(folders)) {
    const text = readFileSync(`${folder}/LICENSE`, 'utf8').trim();
    licences.set(text, [...(licences.get(text) ?? []), folder.split('/').at(-1)]);
  }
  const notice = [...licences].map(([text, names]) => `${names.join(', ')}:\n${text}`).join('\n\n');
  writeFileSync(script, `${readFileSync(script, 'utf8')}/*!\n${notice}\n*/\n`);
}

bundle(
  ['lib/toolkit/report/page/page.ts', 'lib/toolkit/report/page/page.css'],
  'dist/toolkit/report/page/page.js',
  { minify: true },
);
const LIBRARIES = ['toolkit/formats/csv/parser', 'toolkit/formats/yaml/parser'];
for (const path of LIBRARIES)
  bundle([`lib/${path}.ts`], `dist/${path}.js`, { platform: 'neutral', format: 'esm' });

// Node can require an ES module, but TypeScript denies that with `module: node16`. So the declarations are in a
// CommonJS folder, which any project may use. Each entry point has one line there that loads the ES module, and one
// line beside the ES module that gives it the declarations.
writeFileSync('dist/commonjs/package.json', '{ "type": "commonjs" }\n');
for (const entry of ['index', 'register', 'toolkit/formats/index', 'toolkit/report/index']) {
  const esm = `dist/${entry}`;
  const commonjs = `dist/commonjs/${entry}`;
  writeFileSync(`${commonjs}.js`, `module.exports = require('${relative(dirname(commonjs), esm)}.js');\n`);
  writeFileSync(`${esm}.d.ts`, `export * from './${relative(dirname(esm), commonjs)}.js';\n`);
}

/** To import one of Node's modules is to read all its properties, and those of fs load the streams. */
function withoutNodeImports(code) {
  const body = code.replace(
    /^import (\{.*\}) from ('node:.*');$/gm,
    (_, names, module) => `const ${names.replaceAll(' as ', ': ')} = builtin(${module});`,
  );
  return `import { createRequire as makeRequire } from 'node:module';
    const builtin = process.getBuiltinModule ?? makeRequire(import.meta.url);
    ${body}`;
}

/** The modules that are now re-exports, and the files that stay apart. */
const [merged, finished] = [new Set(), new Set(LIBRARIES.map((path) => resolve(`dist/${path}.js`)))];

/**
 * Loading a hundred modules takes longer than starting Node. So all that `entries` import becomes the one file
 * dist/`name`, and each of those modules only re-exports its part. Every entry point thus still shares one copy.
 * It uses rollup because esbuild would turn each top-level const into a var, which V8 cannot fold.
 */
async function merge(name, entries) {
  const file = resolve('dist', name);
  const external = (id) => !/^[./]/.test(id) || finished.has(id);
  const modules = [];
  const moduleParsed = ({ id, exports }) => void (merged.has(id) || modules.push({ id, exports }));
  await rollup({
    input: entries.map((entry) => resolve(`dist/${entry}.js`)),
    external,
    plugins: [{ moduleParsed }],
  });
  modules.sort((a, b) => a.id.localeCompare(b.id));
  // Two modules may export the same name, so in the merged file each name ends with its module's number.
  const reExport = (at, from, pair) =>
    `export { ${modules[at].exports.map((own) => pair(own, `${own}$${at}`).join(' as '))} } from '${from}';\n`;

  writeFileSync(file, modules.map(({ id }, at) => reExport(at, id, (own, unique) => [own, unique])).join(''));
  const plugin = {
    resolveImportMeta: (_, { moduleId }) => `new URL('${relative('dist', moduleId)}', import.meta.url).href`,
    // The transform drops the comments.
    renderChunk: (code) => transformSync(withoutNodeImports(code)).code,
  };
  const build = await rollup({ input: file, external, treeshake: false, plugins: [plugin] });
  await build.write({ file });
  for (const [at, { id }] of modules.entries()) {
    const text = reExport(at, `./${relative(dirname(id), file)}`, (own, unique) => [unique, own]);
    writeFileSync(id, text);
    merged.add(id);
  }
  finished.add(file);
}

const commands = (names) => names.split(' ').map((name) => `cli/commands/${name}`);

// Each takes only what no earlier one has, so a program loads little that it does not use.
await merge('runtime.js', ['realtime/preload/preload']);
await merge('library.js', ['index']);
await merge('formats.js', ['toolkit/formats/index']);
await merge('report.js', ['toolkit/report/index']);
await merge('exec-commands.js', commands('run chrt'));
await merge('thread-commands.js', commands('doctor get set clear ps top partition'));
await merge('task-commands.js', commands('check simulate measure compare report suggest convert'));
