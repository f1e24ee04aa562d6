import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { blocksOf } from '../support/manual.js';
import { root, run } from '../support/processes.js';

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

test('the worked timeline is what its code prints', () => {
  const [[code], [picture]] = ['js', 'text'].map((language) => blocksOf('how-it-works.md', language));
  expect(run([process.execPath, '--input-type=module', '-e', code]).stdout).toContain(picture);
});

test("the README's figures, and its chart's, stand in the benchmarks' tables", () => {
  const cells = read('docs/benchmarks.md')
    .split('|')
    .map((cell) => cell.trim());
  const figures = [
    ...read('README.md').matchAll(/\*\*([\d.]+)\*\*/g),
    ...read('docs/lateness.svg').matchAll(/>(\d+) µs</g),
  ].map((match) => match[1]);
  expect(figures.length).toBeGreaterThan(7);
  expect(figures.filter((figure) => !cells.includes(figure))).toEqual([]);
});

test('the recipe for testing a job passes', () => {
  const code = blocksOf('recipes.md', 'js').find((text) => text.includes('node:test'));
  expect(run([process.execPath, '--input-type=module', '-e', code])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/pass 1/),
  });
});
