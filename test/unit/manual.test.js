import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { blocksOf } from '../support/manual.js';
import { cli, root, run } from '../support/processes.js';

const read = (page) => readFileSync(root + page, 'utf8');
const PAGES = [
  'README.md',
  '.github/CONTRIBUTING.md',
  '.github/SECURITY.md',
  ...readdirSync(`${root}docs`).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];

test('every link leads to a file, and to a heading in it', () => {
  const anchors = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\(([^)#]*)#?([^)]*)\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return existsSync(root + target) && (!anchor || anchors(target).includes(anchor))
        ? []
        : `${page} ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test('no page of the tarball links to a file that is not in it', () => {
  const shipped = PAGES.filter((page) => !page.startsWith('.github'));
  expect(
    shipped.flatMap((page) => read(page).match(/\]\((\.\.\/)?(lib|test|\.github)\/[^)]*\)/g) ?? []),
  ).toEqual([]);
});

test('the worked timeline is what its code prints', () => {
  const [[code], [picture]] = ['js', 'text'].map((language) => blocksOf('how-it-works.md', language));
  expect(run([process.execPath, '--input-type=module', '-e', code]).stdout).toContain(picture);
});

test('the output of check is what the manual shows', () => {
  const [[command], [shown]] = ['sh', 'text'].map((language) => blocksOf('analysis.md', language));
  expect(cli(command.trim().split(' ').slice(1)).stdout).toBe(shown);
});

/** The first table of `page` whose head has `title`, as rows of cells without their markup. */
function tableOf(page, title) {
  const tables = read(page).match(/(^\|.*\n)+/gm);
  const [head, , ...rows] = tables
    .find((text) => text.split('\n')[0].includes(title))
    .trim()
    .split('\n')
    .map((row) =>
      row
        .replace(/[`*]/g, '')
        .split('|')
        .slice(1, -1)
        .map((cell) => cell.trim()),
    );
  return { rows, cell: (row, column) => rows.find(([name]) => name === row)[head.indexOf(column)] };
}

test("each of the README's figures, and of its chart's, is the one in the benchmarks' tables", () => {
  const measured = (title, row, column) => tableOf('docs/benchmarks.md', title).cell(row, column);
  const rivals = {
    node: 'Plain',
    'chrt -r 1 node': 'SCHED_RR',
    'node --require sched-deadline/register': 'The preload',
  };
  expect(tableOf('README.md', 'Started with').rows).toEqual(
    Object.entries(rivals).map(([command, name]) => [
      command,
      measured('beside 16 busy', 'A loop at 55% of a CPU', name),
      measured('beside 16 busy', 'At 70%, with the load in another group', name),
      measured('The programs run', name, '4 hung'),
    ]),
  );
  const bars = [...read('docs/lateness.svg').matchAll(/"end">([^<]*)<.*?>(\d+) µs</gs)];
  expect(bars).toHaveLength(5);
  for (const [, name, figure] of bars) expect(measured('Against 64', name, 'p90')).toBe(figure);
});

test('the recipe for testing a job passes', () => {
  const code = blocksOf('recipes.md', 'js').find((text) => text.includes('node:test'));
  expect(run([process.execPath, '--input-type=module', '-e', code])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/pass 2/),
  });
});
