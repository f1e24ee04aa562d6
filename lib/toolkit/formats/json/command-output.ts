// The --json output of suggest, check and ps holds tasks, so each can be read as a task file.
import { type Fields, isFields } from '../../../core/check.js';
import { PARAM_KEYS } from '../../../core/params.js';
import { MAX_TASKS } from '../../../core/task.js';

const pick = (from: unknown, keys: readonly string[]): Fields =>
  Object.fromEntries(keys.map((key) => [key, isFields(from) ? from[key] : undefined]));

/** `value` without what only describes the command's result. Anything else comes back as it is. */
export function tasksOfOutput(value: unknown): unknown {
  if (Array.isArray(value) && value.every((item) => isFields(item) && 'tid' in item && 'share' in item))
    return value.map((thread) => pick(thread, ['name', ...PARAM_KEYS, 'reclaim']));
  if (!isFields(value) || !Array.isArray(value.tasks) || !Array.isArray(value.warnings)) return value;
  if (value.warnings.some((warning) => typeof warning !== 'string')) return value;
  if (!('verdict' in value))
    return Object.fromEntries(Object.entries(value).filter(([key]) => key !== 'warnings'));
  const domains = Array.isArray(value.domains) ? value.domains.filter(isFields) : [];
  const affinityOf = (position: number): unknown =>
    domains.find(({ tasks }) => Array.isArray(tasks) && tasks.includes(position))?.cpus;
  const tasks = value.tasks
    .slice(0, MAX_TASKS + 1)
    .map((task, at) => ({ ...pick(task, ['name', ...PARAM_KEYS]), affinity: affinityOf(at) }));
  return { cpus: value.cpus, tasks };
}
