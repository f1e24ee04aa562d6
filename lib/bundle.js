// Builds dist/ from lib/. tsc has checked the types and written the declarations, and this writes the JavaScript.
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { build } from 'rolldown';

/** What users import, by the name of its file in dist/. */
const PUBLIC = { index: 'index', formats: 'toolkit/formats/index', report: 'toolkit/report/index' };

const ENTRY_POINTS = {
  ...PUBLIC,
  cli: 'cli/main',
  preload: 'realtime/preload/preload',
  'worker-init': 'realtime/workers/worker-init',
  'deadline-thread': 'realtime/workers/deadline-thread',
  'periodic-thread': 'realtime/periodic/worker-thread',
  'measure-thread': 'toolkit/measure/thread',
  'recorder-thread': 'toolkit/recording/recorder',
};

const commands = (names) => names.split(' ').map((name) => `cli/commands/${name}`);

/**
 * Loading many small files takes longer than starting Node, so the modules are merged into these. Each has all that
 * its modules import, less what an earlier one has. A program then loads little that it does not use.
 */
const CHUNKS = {
  runtime: [ENTRY_POINTS.preload],
  library: [PUBLIC.index],
  readers: [PUBLIC.formats],
  renderers: [PUBLIC.report],
  'exec-commands': commands('run chrt'),
  'thread-commands': commands('doctor get set clear ps top partition'),
  'task-commands': commands('check simulate measure record compare report suggest convert'),
};

const sourceOf = (module) => resolve(`lib/${module}.ts`);
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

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

/** Libraries that are no dependencies are bundled, since we use a small part of each. Their licences go with them. */
function licencesOf({ modules }) {
  const folders = Object.entries(modules).flatMap(([id, { renderedLength }]) =>
    renderedLength > 0 ? (/^[^\0]*node_modules\/[^/]+/.exec(id) ?? []) : [],
  );
  const byText = new Map();
  for (const folder of new Set(folders)) {
    const text = readFileSync(`${folder}/LICENSE`, 'utf8').trim();
    byText.set(text, [...(byText.get(text) ?? []), basename(folder)]);
  }
  return [...byText].map(([text, names]) => `/*! ${names.join(', ')}:\n${text}\n*/`).join('\n');
}

/** One character beyond ASCII would make V8 read the whole file as two bytes a character. */
const FOR_NODE = { sourcemap: true, sourcemapExcludeSources: true, comments: false, charset: 'ascii' };

const library = {
  input: Object.fromEntries(Object.entries(ENTRY_POINTS).map(([name, module]) => [name, sourceOf(module)])),
  external: Object.keys(dependencies),
  // That picks the builds of yaml and chardet that need none of Node's modules.
  platform: 'browser',
  resolve: { conditionNames: ['import', 'default'] },
  plugins: [builtins],
  output: {
    ...FOR_NODE,
    dir: 'dist',
    chunkFileNames: '[name].js',
    minifyInternalExports: false,
    postFooter: licencesOf,
    codeSplitting: {
      groups: Object.entries(CHUNKS).map(([name, modules]) => ({
        name,
        test: (id) => modules.some((module) => id === sourceOf(module)),
      })),
    },
  },
};

/** Every Worker inherits `--require`. As CommonJS, the preload lets it start without the loader of ES modules. */
const register = (format, file) => ({
  input: sourceOf('register'),
  external: /preload\.js$/,
  platform: 'node',
  output: { ...FOR_NODE, format, file, paths: () => './preload.js' },
});

const page = {
  input: sourceOf('toolkit/report/page/page'),
  output: { format: 'iife', file: 'dist/page.js', minify: true, postFooter: licencesOf },
};

/**
 * Node can require an ES module, but TypeScript denies that with `module: node16`. So the declarations are in a
 * CommonJS folder, which any project may use. Each entry point has one line there that loads its code, and one
 * line beside the ES module that gives it the declarations.
 */
function linkCommonJs(name, module, required = `${name}.js`) {
  const toDist = '../'.repeat(module.split('/').length);
  writeFileSync(`dist/commonjs/${module}.js`, `module.exports = require('${toDist}${required}');\n`);
  writeFileSync(`dist/${name}.d.ts`, `export * from './commonjs/${module}.js';\n`);
}

for (const name of readdirSync('dist').filter((it) => it !== 'commonjs'))
  rmSync(`dist/${name}`, { recursive: true });
await build([library, register('esm', 'dist/register.js'), register('cjs', 'dist/register.cjs'), page]);
copyFileSync('lib/toolkit/report/page/page.css', 'dist/page.css');
writeFileSync('dist/commonjs/package.json', '{ "type": "commonjs" }\n');
for (const [name, module] of Object.entries(PUBLIC)) linkCommonJs(name, module);
linkCommonJs('register', 'register', 'register.cjs');
