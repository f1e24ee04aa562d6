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

bundle(['lib/report/page/page.ts', 'lib/report/page/page.css'], 'dist/report/page/page.js', { minify: true });
bundle(['lib/formats/csv/parser.ts'], 'dist/formats/csv/parser.js', { platform: 'node', format: 'esm' });

/** To import one of Node's modules is to read all its properties, and those of fs load the streams. */
const withoutNodeImports = (code) =>
  `import { createRequire as makeRequire } from 'node:module';
  const builtin = process.getBuiltinModule ?? makeRequire(import.meta.url);
` +
  code.replace(
    /^import (\{.*\}) from ('node:.*');$/gm,
    (_, names, module) => `const ${names.replaceAll(' as ', ': ')} = builtin(${module});`,
  );

const merged = new Set();

/**
 * Loading a hundred modules takes longer than starting Node. So all that `entry` imports becomes the one file
 * dist/`name`, and each of those modules only re-exports its part. Every entry point thus still shares one copy.
 * It uses rollup because esbuild would turn each top-level const into a var, which V8 cannot fold.
 */
async function merge(entry, name) {
  const file = resolve('dist', name);
  const external = (id) => !/^[./]/.test(id) || id.endsWith('/runtime.js');
  const modules = [];
  const moduleParsed = ({ id, exports }) => void (merged.has(id) || modules.push({ id, exports }));
  await rollup({ input: resolve(entry), external, plugins: [{ moduleParsed }] });
  modules.sort((a, b) => a.id.localeCompare(b.id));
  const list = (at, pair) => modules[at].exports.map((it) => pair(it, `${it}$${at}`)).join(', ');

  writeFileSync(
    file,
    modules
      .map(({ id }, at) => `export { ${list(at, (own, unique) => `${own} as ${unique}`)} } from '${id}';\n`)
      .join(''),
  );
  const resolveImportMeta = (_, { moduleId }) =>
    `new URL('${relative('dist', moduleId)}', import.meta.url).href`;
  const renderChunk = (code) => transformSync(withoutNodeImports(code)).code;
  await (
    await rollup({ input: file, external, treeshake: false, plugins: [{ resolveImportMeta, renderChunk }] })
  ).write({
    file,
  });
  for (const [at, { id }] of modules.entries()) {
    writeFileSync(
      id,
      `export { ${list(at, (own, unique) => `${unique} as ${own}`)} } from './${relative(dirname(id), file)}';\n`,
    );
    merged.add(id);
  }
}

// The preload needs only the first.
await merge('dist/preload/preload.js', 'runtime.js');
await merge('dist/index.js', 'library.js');
