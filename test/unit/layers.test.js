// Holds the imports of lib/ to the table in docs/architecture.md.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../support/processes.js';

const rows = readFileSync(`${root}docs/architecture.md`, 'utf8').matchAll(
  /^\| `lib\/([\w/-]+)\/` *\|[^|]*\|([^|]*)\|$/gm,
);
const allowed = Object.fromEntries(
  [...rows].map(([, folder, list]) => [folder, list.split(',').map((it) => it.trim())]),
);

const files = readdirSync(`${root}lib`, { recursive: true }).filter((file) => /\/.*\.ts$/.test(file));
const imports = files.flatMap((file) =>
  [
    ...readFileSync(`${root}lib/${file}`, 'utf8').matchAll(/^(?:import|export) (type )?[^;]*?'(\.[^']*)';/gm),
  ].map(([, typesOnly, path]) => ({ file, target: join(dirname(file), path), typesOnly })),
);

test('the tables have a row for each folder', () => {
  const folders = files.flatMap((file) => /^(linux|realtime|toolkit)\/[^/]+(?=\/)|^[^/]+/.exec(file)[0]);
  const tops = folders.map((folder) => folder.split('/')[0]);
  expect(Object.keys(allowed).sort()).toEqual([...new Set([...folders, ...tops])].sort());
});

test.each(Object.keys(allowed))('%s imports only what its row allows', (folder) => {
  const isInside = (path) => path.startsWith(`${folder}/`);
  const permitted = ({ target, typesOnly }) =>
    dirname(target)
      .split('/')
      .slice(0, 2)
      .some(
        (name) =>
          ['.', 'core'].includes(name) ||
          allowed[folder].includes(name) ||
          (typesOnly && allowed[folder].includes(`types of ${name}`)),
      );
  const own = imports.filter(({ file }) => isInside(file));
  expect(own.length).toBeGreaterThan(0);
  expect(own.filter((it) => !isInside(it.target) && !permitted(it))).toEqual([]);
});

test('other folders reach reservation/ through its index alone', () => {
  const isInside = (path) => path.startsWith('realtime/reservation/');
  const targets = imports
    .filter(({ file, target }) => !isInside(file) && isInside(target))
    .map((it) => it.target);
  expect([...new Set(targets)]).toEqual(['realtime/reservation/index.js']);
});

test("only Attributes changes the scheduling of the program's threads", () => {
  const CHANGES = /sys::(SetScheduler|SetReservation|SetIoClass|SetTimerSlack)\(|setpriority\(/;
  const changers = readdirSync(`${root}native`, { recursive: true })
    .filter((file) => /\.(cc|h)$/.test(file) && CHANGES.test(readFileSync(`${root}native/${file}`, 'utf8')))
    .sort();
  // The first is the bare syscall that `chrt` and `measure` use, and the last is the supervisor's own thread.
  expect(changers).toEqual(['node/attr.cc', 'reservation/attributes.cc', 'supervisor/own-reservation.cc']);
});

test('each folder of native/ includes only those below it', () => {
  const LAYERS = ['linux', 'reservation', 'supervisor', 'process', 'node'];
  const upward = LAYERS.flatMap((folder, level) =>
    readdirSync(`${root}native/${folder}`, { recursive: true })
      .filter((file) => /\.(cc|h)$/.test(file))
      .flatMap((file) =>
        [...readFileSync(`${root}native/${folder}/${file}`, 'utf8').matchAll(/^#include "(.*)"/gm)]
          .map(([, path]) => join(folder, dirname(file), path))
          .filter((target) => LAYERS.indexOf(target.split('/')[0]) > level)
          .map((target) => `${folder}/${file} includes ${target}`),
      ),
  );
  expect(upward).toEqual([]);
});
