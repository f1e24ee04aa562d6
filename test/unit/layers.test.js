// Holds the imports of lib/ to the table in docs/architecture.md.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../support/processes.js';

const rows = readFileSync(`${root}docs/architecture.md`, 'utf8').matchAll(
  /^\| `lib\/([\w-]+)\/` *\|[^|]*\|([^|]*)\|$/gm,
);
const allowed = Object.fromEntries(
  [...rows].map(([, folder, list]) => [folder, list.split(',').map((it) => it.trim())]),
);

const files = readdirSync(`${root}lib`, { recursive: true }).filter((file) => /\/.*\.ts$/.test(file));
const folderOf = (file) => file.split('/')[0];
const imports = files.flatMap((file) =>
  [...readFileSync(`${root}lib/${file}`, 'utf8').matchAll(/^(?:import|export) (type )?[^;]*?'(\.[^']*)';/gm)]
    .map(([, typesOnly, path]) => ({ file, target: join(dirname(file), path), typesOnly }))
    .filter(({ target }) => folderOf(target) !== folderOf(file)),
);

test('the table has a row for each folder', () => {
  expect(Object.keys(allowed).sort()).toEqual([...new Set(files.map(folderOf))].sort());
});

test('each folder imports only what the table allows', () => {
  const permitted = ({ file, target, typesOnly }) =>
    ['all', folderOf(target), typesOnly && `types of ${folderOf(target)}`].some((it) =>
      allowed[folderOf(file)].includes(it),
    );
  expect(imports.length).toBeGreaterThan(100);
  expect(imports.filter((it) => !permitted(it))).toEqual([]);
});

test('other folders reach reservation/ through its index alone', () => {
  const targets = imports.map(({ target }) => target).filter((target) => folderOf(target) === 'reservation');
  expect([...new Set(targets)]).toEqual(['reservation/index.js']);
});
