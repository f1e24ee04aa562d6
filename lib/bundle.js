// Bundles the report's script and style, and the CSV parser, into dist. Each bundle ends with the
// licences of the libraries that went into it.
import { readFileSync, writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';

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
