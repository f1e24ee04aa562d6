export { renderExplanation } from './explanation.js';
export { renderHtml } from './html.js';
export { renderPerfetto } from './perfetto.js';
export type { ReportOptions, Runs } from './subject.js';
export { renderSuggestion } from './suggestion.js';
export { renderTable } from './table.js';
export { renderTimeline, type TimelineOptions } from './timeline.js';
