// A saved run is the JSON of a `Run`.
import { z } from 'zod';
import { Check, isFields, pathName } from '../core/check.js';
import { badInput, badInputs } from '../core/errors.js';
import { CBS_EVENT_TYPES, CBS_RULES, RUN_VERSION, type Run } from '../core/run.js';
import { MAX_CPUS, MAX_TASKS, readTasks, type Task } from '../core/task.js';
import { printable, show } from '../core/text.js';
import { decode } from './decode.js';

/** Above what the longest trace takes. */
export const MAX_RUN_BYTES = 480 * 2 ** 20;

const time = z.number().min(0);
const count = z.int().min(0);
const span = { start: time, end: time };
const stats = z.strictObject({ min: time, p50: time, p99: time, max: time, mean: time });

const taskRun = z.strictObject({
  name: z.string(),
  policy: z.string(),
  runtime: time,
  deadline: time,
  period: time,
  released: count,
  completed: count,
  missed: count,
  skipped: count,
  latency: stats,
  response: stats,
  cpuShare: time,
  jobs: z
    .array(z.strictObject({ index: count, release: time, start: time, finish: time, cpuTime: time }))
    .optional(),
  slices: z.array(z.strictObject({ ...span, cpu: count })).optional(),
  events: z
    .array(
      z.strictObject({
        time,
        type: z.enum(CBS_EVENT_TYPES),
        rule: z.enum(CBS_RULES),
        budget: z.number(),
        deadline: z.number(),
      }),
    )
    .optional(),
});

const schema = z.strictObject({
  version: z.literal(RUN_VERSION),
  source: z.enum(['model', 'kernel']),
  cpus: z.int().min(1).max(MAX_CPUS),
  duration: z.number().positive(),
  rules: z.enum(['linux', 'textbook']).optional(),
  tick: time.optional(),
  tasks: z.array(taskRun).min(1).max(MAX_TASKS),
  stalls: z.array(z.strictObject(span)).optional(),
  interrupted: z.boolean().optional(),
  input: z.array(z.custom<Task>()),
  host: z
    .strictObject({
      kernel: z.string(),
      arch: z.string(),
      node: z.string(),
      cpuModel: z.string(),
      cpus: count,
      tick: time,
    })
    .optional(),
  load: count.optional(),
  warnings: z.array(z.string()).optional(),
}) satisfies z.ZodType<Run>;

/** Tells a saved run from a task file by a field that only runs have. */
export function looksLikeRun(bytes: Uint8Array): boolean {
  const ends = Buffer.concat([bytes.subarray(0, 2 ** 16), bytes.subarray(-(2 ** 16))]).toString('latin1');
  return /(?<!\\)"source"\s*:\s*"(model|kernel)"/.test(ends.replaceAll('\0', ''));
}

/** Reads what `JSON.stringify(run)`, `--json` or `--save` wrote. `name` is the file's, for messages. */
export function parseRun(input: string | Uint8Array, { name = 'input' }: { name?: string } = {}): Run {
  const file = printable(name);
  if (input.length > MAX_RUN_BYTES)
    throw badInput(`${file} is larger than ${MAX_RUN_BYTES / 2 ** 20} MiB, the limit for a saved run.`);
  const { text } = decode(input, name);
  let value: unknown;
  try {
    value = JSON.parse(text.replace(/^\ufeff/, ''));
  } catch (error) {
    throw badInput(
      `${file} is not a saved run: ${printable((error as Error).message)}. Save one with measure --save.`,
    );
  }
  if (!isFields(value) || !('source' in value))
    throw badInput(`${file} is not a saved run. Save one with measure --save.`);
  if (typeof value.version === 'number' && value.version > RUN_VERSION) {
    throw badInput(
      `${file} has version ${show(value.version)}, but this release reads up to ${RUN_VERSION}. Upgrade sched-deadline.`,
    );
  }

  const parsed = schema.safeParse(value);
  const check = Check.of(value, name);
  readTasks(check.at('input'));
  const faults = (parsed.error?.issues ?? []).map((issue) => {
    const path = issue.path as (string | number)[];
    return { path, message: `${pathName(path) || 'the run'}: ${printable(issue.message)}.` };
  });
  const problems = [...faults, ...check.problems].map(({ path, message }) => ({
    path,
    message: `${file}: ${message}`,
  }));
  if (!parsed.data || problems.length > 0) throw badInputs(problems);
  return parsed.data;
}
