import { writeFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { compare, simulate } from 'sched-deadline';
import { renderHtml, renderPerfetto, renderTable, renderTimeline } from 'sched-deadline/report';
import { describe, expect, onTestFinished, test } from 'vitest';
import { budgetCurve } from '../../lib/toolkit/report/budget.ts';
import { need, tempFolder } from '../support/needs.js';
import { run } from '../support/processes.js';

const HOSTILE = '</script><img src=x onerror="window.hacked=1">\x1b[2J';
const TASKS = [
  { name: HOSTILE, runtime: '4ms', period: '10ms', work: '2ms' },
  { name: 'late', runtime: '2ms', period: '10ms', work: '3ms', interval: '20ms' },
];
const model = (tasks, duration = '200ms') => simulate(tasks, { cpus: 1, duration, trace: true });

test('the table and the timeline show the schedule, and no escape reaches the terminal', () => {
  const [table, timeline] = [renderTable(model(TASKS)), renderTimeline(model(TASKS), { width: 20 })];
  expect(table).toMatch(/late +2ms\/10ms\/10ms +model +15.0% +13 ms +13 ms +10 +10 +0/);
  expect(timeline).toContain('|██        ██        |');
  expect(timeline).toContain('|··██░░░░░░!·█       |');
  expect(table + timeline).not.toContain('\x1b');
  expect(() => renderTimeline(simulate(TASKS, { cpus: 1, duration: '1s' }))).toThrow('trace: true');
});

test('the budget falls only while the task runs', () => {
  const { times, budgets } = budgetCurve(model(TASKS, '15ms').tasks[1], 15e6);
  expect(times.map((time, at) => `${time / 1e6}:${budgets[at] / 1e6}`).join(' ')).toBe(
    '0:2 2:2 4:0 10:0 10:2 12:2 13:1 15:1',
  );
});

test('the Perfetto export is in microseconds, and slices on a track never overlap', () => {
  const { traceEvents } = JSON.parse(renderPerfetto([model(TASKS), model(TASKS)]));
  expect(new Set(traceEvents.map((event) => event.ph))).toEqual(new Set(['M', 'X', 'I', 'C']));
  const ends = new Map();
  for (const { ts, dur, tid } of traceEvents.filter((event) => event.ph === 'X')) {
    expect(ts).toBeGreaterThanOrEqual(ends.get(tid) ?? 0);
    ends.set(tid, ts + dur);
  }
  expect(traceEvents.find((event) => event.ph === 'X')).toMatchObject({
    name: 'CPU 0',
    ts: 0,
    dur: 2000,
    pid: 1,
  });
  expect(traceEvents.filter((event) => event.name === 'deadline missed')).toHaveLength(20);
});

describe('the HTML report', () => {
  async function open(context, html) {
    const executablePath = run([
      'sh',
      '-c',
      'command -v chromium chromium-browser google-chrome',
    ]).stdout.split('\n')[0];
    need(context, executablePath, 'It needs chromium.');
    const file = tempFolder().file('report.html');
    writeFileSync(file, html);
    const browser = await chromium.launch({
      executablePath,
      args: ['--disable-background-networking', '--disable-component-update', '--disable-sync'],
    });
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    const trouble = [];
    page
      .on('pageerror', (error) => trouble.push(error))
      .on('console', (message) => message.type() === 'error' && trouble.push(message.text()));
    page.on('request', (request) => request.url().endsWith('report.html') || trouble.push(request.url()));
    await page.goto(`file://${file}`);
    return { page, trouble };
  }

  /** How many pixels of a canvas have a colour. */
  const pixels = (page, id, [r, g, b]) =>
    page.$eval(
      id,
      (canvas, wanted) => {
        const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
        return data.filter(
          (_, at) => at % 4 === 0 && wanted.every((value, part) => Math.abs(data[at + part] - value) < 12),
        ).length;
      },
      [r, g, b],
    );
  const [MODEL, KERNEL, MISS, THROTTLED] = [
    [42, 111, 187],
    [217, 115, 13],
    [200, 30, 58],
    [213, 208, 230],
  ];
  const windowOf = (page) => expect.poll(() => page.textContent('#window'));

  test('it gives the verdict, draws both runs, zooms, and keeps names as text', async (context) => {
    const predicted = model([TASKS[0], { ...TASKS[1], work: '1ms' }]);
    const measured = { ...model(TASKS), source: 'kernel' };
    const { page, trouble } = await open(
      context,
      renderHtml([predicted, measured], { comparison: compare(predicted, measured) }),
    );
    expect(await page.textContent('h1')).toContain(
      "disagrees with the model on 1 of 2 tasks: 'late' has a CPU share of 15.0%",
    );
    expect(await page.textContent('td')).toBe(HOSTILE);
    expect(await page.textContent('option')).toBe(HOSTILE);
    expect(await page.evaluate(() => [window.hacked, document.images.length])).toEqual([undefined, 0]);
    for (const color of [MODEL, KERNEL, MISS, THROTTLED])
      expect(await pixels(page, '#timeline', color)).toBeGreaterThan(10);
    for (const id of ['#budget', '#deadline', '#latency', '#response'])
      expect(await pixels(page, id, MODEL)).toBeGreaterThan(50);

    await windowOf(page).toMatch(/^0 ms to 40 ms/);
    await page.click('#zoom-in');
    await windowOf(page).toMatch(/^10 ms to 30 ms/);
    await page.click('#whole');
    await windowOf(page).toMatch(/^0 ms to 200 ms/);
    await page.hover('#timeline');
    await page.mouse.wheel(0, -500);
    await windowOf(page).toMatch(/^[1-9]\d ms to 1\d\d ms/);
    await page.click('#next-miss');
    expect(await page.textContent('.chosen')).toBe('late');
    await page.hover('#timeline', { position: { x: 250, y: 135 } });
    expect(await page.textContent('#detail')).toContain('3 ms after its deadline');
    expect(trouble).toEqual([]);
  });

  test('pointing at an event explains it', async (context) => {
    const work = [{ run: '4ms' }, { sleep: '70ms' }, { run: '1ms' }];
    const { page } = await open(
      context,
      renderHtml(model([{ runtime: '20ms', period: '100ms', work }], '100ms')),
    );
    for (const chart of ['#timeline', '#budget', '#deadline']) {
      const { width } = await page.locator(chart).boundingBox();
      await page.hover(chart, { position: { x: 170, y: 40 } });
      await page.hover(chart, { position: { x: 170 + 0.739 * (width - 194), y: 40 } });
      expect(await page.textContent('#detail')).toContain(
        '74 ms: wakes with q = 16, d = 100. 16/26 > 20/100, so q = 20, d = 174',
      );
    }
  });

  test("a traced loop's result, which has no slices, has a bar for each job", async (context) => {
    const { slices, events, ...loop } = model(TASKS).tasks[1];
    expect(renderTimeline(loop)).toContain('███');
    const { page } = await open(context, renderHtml(loop));
    expect(await pixels(page, '#timeline', KERNEL)).toBeGreaterThan(1000);
  });

  test('it stays usable with 100,000 slices', async (context) => {
    const long = model(Array(4).fill({ runtime: '200us', period: '1ms' }), '25s');
    expect(long.tasks.reduce((sum, task) => sum + task.slices.length, 0)).toBe(100_000);
    const { page, trouble } = await open(context, renderHtml([long, { ...long, source: 'kernel' }]));
    const frames = await page.evaluate(async () => {
      const times = [];
      for (let frame = 0; frame < 10; frame++) {
        const start = performance.now();
        document.getElementById(frame % 2 ? 'zoom-in' : 'whole').click();
        await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
        times.push(performance.now() - start);
      }
      return times.sort((a, b) => a - b);
    });
    expect(frames[5]).toBeLessThan(500);
    expect(await page.evaluate(() => document.querySelectorAll('*').length)).toBeLessThan(300);
    expect(await pixels(page, '#timeline', KERNEL)).toBeGreaterThan(1000);
    expect(trouble).toEqual([]);
  });
});
