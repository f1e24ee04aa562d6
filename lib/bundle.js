// Builds dist/ from lib/. tsc has checked the types and written the declarations, and this writes the JavaScript.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { buildSync, transformSync } from 'esbuild';
import { rollup } from 'rollup';

const ENTRY_POINTS = ['index', 'register', 'toolkit/formats/index', 'toolkit/report/index'];
const PAGE = 'toolkit/report/page/page';
/** Each only passes on a library, which is bundled with it. */
const PARSERS = ['toolkit/formats/csv/parser', 'toolkit/formats/yaml/parser'];

const commands = (names) => names.split(' ').map((name) => `cli/commands/${name}`);

/**
 * Loading a hundred modules takes longer than starting Node, so they are merged into these files. Each has all that
 * its modules import, less what an earlier one has. A program then loads little that it does not use.
 */
const CHUNKS = {
  runtime: ['realtime/preload/preload'],
  library: ['index'],
  formats: ['toolkit/formats/index'],
  report: ['toolkit/report/index'],
  'exec-commands': commands('run chrt'),
  'thread-commands': commands('doctor get set clear ps top partition'),
  'task-commands': commands('check simulate measure record compare report suggest convert'),
};

const sourceOf = (module) => resolve(`lib/${module}.ts`);
const moduleOf = (source) => relative('lib', source).replace(/\.ts$/, '');

/** A bundle with libraries in it ends with their licences. */
function bundleWithLibraries(entryPoints, script, options) {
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

const tsconfigRaw = readFileSync('tsconfig.json', 'utf8');

const typescript = {
  name: 'typescript',
  resolveId(path, importer) {
    if (!path.startsWith('.')) return importer ? false : null;
    const source = resolve(dirname(importer), path).replace(/\.js$/, '.ts');
    const isParser = PARSERS.includes(moduleOf(source));
    return isParser ? { id: source.replace(/\.ts$/, '.js'), external: true } : source;
  },
  transform(code, source) {
    if (!source.endsWith('.ts')) return null;
    return transformSync(code, { loader: 'ts', target: 'es2023', sourcemap: true, tsconfigRaw });
  },
  // A module finds its neighbours and the addon from its own place, wherever its code has been merged to.
  resolveImportMeta(_, { chunkId, moduleId }) {
    return `new URL('${relative(dirname(chunkId), `${moduleOf(moduleId)}.js`)}', import.meta.url).href`;
  },
  // A file tracer follows such a URL only if it is made in one step.
  renderChunk(code) {
    const TWO_STEPS = /new URL\(\s*"([^"]+)",\s*new URL\('([^']+)', import\.meta\.url\)\.href\s*\)/g;
    const inOneStep = (text, path, module) =>
      `new URL("${join(dirname(module), path)}", import.meta.url)${text.replace(/[^\n]/g, '')}`;
    return { code: code.replace(TWO_STEPS, inOneStep), map: null };
  },
};

/**
 * To import one of Node's modules is to read all its properties, and those of fs load the streams. This stands in for
 * each with a module that reads them one by one, and the bundler drops those that the importer does not use.
 */
const builtins = {
  name: 'builtins',
  resolveId: (path, importer) => (path.startsWith('node:') ? `\0${path} for ${importer}.` : null),
  load(id) {
    if (!id.startsWith('\0node:')) return null;
    const [path] = id.slice(1).split(' ');
    const names = Object.keys(process.getBuiltinModule(path));
    return [
      `const builtin = /* @__PURE__ */ process.getBuiltinModule('${path}');`,
      ...names.map((name) => `export const ${name} = /* @__PURE__ */ Reflect.get(builtin, '${name}');`),
      'export default builtin;',
    ].join('\n');
  },
};

/**
 * Every module is also an entry point, which passes on its part of a merged file. Workers, commands and tests
 * load those. It uses rollup because esbuild would turn each top-level const into a var, which V8 cannot fold.
 */
async function bundleModules() {
  const modules = readdirSync('lib', { recursive: true })
    .filter((file) => file.endsWith('.ts') && !file.startsWith(dirname(PAGE)))
    .map((file) => file.replace(/\.ts$/, ''))
    .filter((module) => !PARSERS.includes(module));
  const build = await rollup({
    input: Object.fromEntries(modules.map((module) => [module, sourceOf(module)])),
    plugins: [builtins, typescript],
    makeAbsoluteExternalsRelative: true,
    // A module of types alone is empty.
    onwarn: (warning, warn) => warning.code === 'EMPTY_BUNDLE' || warn(warning),
  });
  await build.write({
    dir: 'dist',
    chunkFileNames: '[name].js',
    manualChunks: chunkOf,
    hoistTransitiveImports: false,
    minifyInternalExports: false,
    sourcemap: true,
    sourcemapExcludeSources: true,
  });
}

let chunkById;

function chunkOf(id, { getModuleInfo }) {
  if (!chunkById) {
    chunkById = new Map();
    const add = (source, chunk) => {
      if (chunkById.has(source)) return;
      chunkById.set(source, chunk);
      for (const imported of getModuleInfo(source).importedIds) add(imported, chunk);
    };
    for (const [chunk, modules] of Object.entries(CHUNKS))
      for (const module of modules) add(sourceOf(module), chunk);
  }
  return chunkById.get(id);
}

/** Every Worker inherits `--require`. As CommonJS, the preload lets it start without the loader of ES modules. */
function buildCommonJsPreload() {
  buildSync({
    entryPoints: [sourceOf('register')],
    outfile: 'dist/register.cjs',
    format: 'cjs',
    platform: 'node',
    define: { 'import.meta.url': '__filename' },
    sourcemap: true,
    sourcesContent: false,
  });
}

/**
 * Node can require an ES module, but TypeScript denies that with `module: node16`. So the declarations are in a
 * CommonJS folder, which any project may use. Each entry point has one line there that loads its code, and one
 * line beside the ES module that gives it the declarations.
 */
function linkCommonJs() {
  writeFileSync('dist/commonjs/package.json', '{ "type": "commonjs" }\n');
  for (const entry of ENTRY_POINTS) {
    const esm = `dist/${entry}`;
    const commonjs = `dist/commonjs/${entry}`;
    const required = relative(dirname(commonjs), entry === 'register' ? `${esm}.cjs` : `${esm}.js`);
    writeFileSync(`${commonjs}.js`, `module.exports = require('${required}');\n`);
    writeFileSync(`${esm}.d.ts`, `export * from './${relative(dirname(esm), commonjs)}.js';\n`);
  }
}

await bundleModules();
bundleWithLibraries([`lib/${PAGE}.ts`, `lib/${PAGE}.css`], `dist/${PAGE}.js`, { minify: true });
for (const parser of PARSERS)
  bundleWithLibraries([`lib/${parser}.ts`], `dist/${parser}.js`, { platform: 'neutral', format: 'esm' });
buildCommonJsPreload();
linkCommonJs();
