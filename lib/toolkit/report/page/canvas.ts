// What the charts share.

import type { ScaleLinear } from 'd3-scale';
import { bisect } from '../../../core/bisect.js';
import type { LaneData } from '../page-data.js';

export type Scale = ScaleLinear<number, number>;
export type Pen = CanvasRenderingContext2D;

/** The room for labels to the left of the time axis, and the margin to its right. */
export const GUTTER = 170;
export const MARGIN = 24;

export const byId = <T extends HTMLElement>(id: string): T => document.getElementById(id) as T;

const style = getComputedStyle(document.documentElement);
const colors = new Map<string, string>();

export function color(name: string): string {
  if (!colors.has(name)) colors.set(name, style.getPropertyValue(`--${name}`));
  return colors.get(name) as string;
}

export function laneColor({ isModel, label }: LaneData): string {
  if (isModel) return color('model');
  return color(label === 'kernel' ? 'kernel' : 'third');
}

/** Clears the canvas, and sizes it for the screen's pixel density. */
export function penFor(canvas: HTMLCanvasElement, height: number): Pen {
  canvas.style.height = `${height}px`;
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext('2d') as Pen;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = '12px system-ui, sans-serif';
  pen.textBaseline = 'middle';
  return pen;
}

export function label(
  pen: Pen,
  text: string,
  x: number,
  y: number,
  align: CanvasTextAlign,
  ink = color('faint'),
): void {
  pen.fillStyle = ink;
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

export function box(pen: Pen, fill: string, x: number, y: number, width: number, height: number): void {
  pen.fillStyle = fill;
  pen.fillRect(x, y, width, height);
}

/** The index of the first of the ordered `values` that is at least `value`. */
export function firstFrom(values: ArrayLike<number>, value: number): number {
  return bisect(values.length, (at) => values[at] < value);
}

/** With as many digits as tell one `step` from the next. */
export function instant(time: number, step: number): string {
  const [scale, unit] = step >= 1e8 ? [1e9, 's'] : [1e6, 'ms'];
  return `${(time / scale).toFixed(Math.max(0, Math.ceil(-Math.log10(step / scale))))} ${unit}`;
}

/** Grid lines from `top` to `bottom`, labelled above. */
export function timeAxis(pen: Pen, x: Scale, top: number, bottom: number, labelled: boolean): void {
  const [left, right] = x.range();
  const ticks = x.ticks(Math.max((right - left) / 120, 2));
  for (const tick of ticks) {
    box(pen, color('rule'), Math.round(x(tick)), top, 1, bottom - top);
    if (labelled) label(pen, instant(tick, ticks[1] - ticks[0] || 1e6), x(tick), top - 9, 'center');
  }
}

export function clipTo(pen: Pen, x: Scale, draw: () => void): void {
  const [left, right] = x.range();
  pen.save();
  pen.beginPath();
  pen.rect(left - 4, 0, right - left + 8, pen.canvas.height);
  pen.clip();
  draw();
  pen.restore();
}
