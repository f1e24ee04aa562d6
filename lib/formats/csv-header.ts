import { unitScale } from '../core/duration.js';
import { TASK_KEYS } from '../core/task.js';

export type Field = (typeof TASK_KEYS)[number];

export interface Column {
  field: Field;
  /** The unit of the column's bare numbers. */
  unit?: string;
}

const FIELDS = new Map<string, Field>([
  ...TASK_KEYS.map((key): [string, Field] => [key.toLowerCase(), key]),
  ['task', 'name'],
  ['taskname', 'name'],
]);

export const TIME_FIELDS: readonly Field[] = [
  'runtime',
  'deadline',
  'period',
  'work',
  'interval',
  'arrivals',
  'offset',
];

/** Only letters and digits count, so `runtime_us`, `Run Time (µs)` and `runtimeUs` are one header. */
export function squash(header: string): string {
  return header
    .slice(0, 100)
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

export function columnOf(header: string): Column | null {
  const text = squash(header);
  for (const [name, field] of FIELDS) {
    if (text === name) return { field };
    const unit =
      text.startsWith(name) && TIME_FIELDS.includes(field) ? text.slice(name.length).replace(/^in/, '') : '';
    // "Periods" is a plural, and not a period in seconds.
    const plural = unit === 's' && /\p{Ll}s\s*$|\p{Lu}S\s*$/u.test(header);
    if (unitScale(unit)) return plural ? { field } : { field, unit };
  }
  return null;
}
