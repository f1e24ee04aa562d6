export { renderHtml } from './html.js';
export { renderPerfetto } from './perfetto.js';
export type { ReportOptions, Runs } from './subject.js';
export { renderTable } from './table.js';
export { renderTimeline, type TimelineOptions } from './timeline.js';
