import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = [process.execPath, join(root, 'dist/cli.js')];

export function run([command, ...args], options = {}) {
  const defaults = {
    cwd: root,
    encoding: 'utf8',
    timeout: 100_000,
    killSignal: 'SIGKILL',
    maxBuffer: 2 ** 28,
  };
  return spawnSync(command, args.map(String), { ...defaults, ...options });
}

export const cli = (args, options) => run([...CLI, ...args], options);

/** The command that runs `code` as a module in a new Node, with the package as `sd`. */
export const script = (code) => [
  process.execPath,
  '--input-type=module',
  '-e',
  `import * as sd from 'sched-deadline';\n${code}`,
];

/** The command that runs a program of fixtures/programs. Anything longer than a few lines belongs there. */
export const programFile = (name, ...args) => [
  process.execPath,
  `${root}test/fixtures/programs/${name}.js`,
  ...args,
];

/** What a `programFile`, or the code for a `script`, prints as JSON. It must exit with 0. */
export function evaluate(code, prefix = [], options = {}) {
  const result = run([...prefix, ...(Array.isArray(code) ? code : script(code))], options);
  if (result.status !== 0) throw new Error(`Exit ${result.status ?? result.signal}: ${result.stderr}`);
  return JSON.parse(result.stdout);
}

export function start([command, ...args], options = {}) {
  const child = spawn(command, args.map(String), {
    cwd: root,
    stdio: ['pipe', 'pipe', 'inherit'],
    ...options,
  });
  child.ended = once(child, 'close');
  child.line = async () => String((await once(child.stdout, 'data'))[0]).trim();
  child.end = () => {
    child.kill('SIGKILL');
    return child.ended;
  };
  return child;
}

export const has = (tool) => run(['sh', '-c', 'command -v "$0"', tool]).status === 0;

/** Compiles a C or C++ file of the project, and returns the program. */
export function compile(source, ...flags) {
  const program = join(root, 'node_modules/.cache/sched-deadline', basename(source).replace(/\.cc?$/, ''));
  const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  // A C++ one is built from the addon's headers, which may have changed.
  if (source.endsWith('.cc') || modified(program) < modified(join(root, source))) {
    mkdirSync(join(program, '..'), { recursive: true });
    execFileSync(source.endsWith('.cc') ? 'c++' : 'cc', [
      '-O2',
      '-pthread',
      '-o',
      program,
      join(root, source),
      ...flags,
    ]);
  }
  return program;
}

/** A new folder, and the call that removes it. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'sched-deadline-'));
  return {
    folder,
    file: (name) => join(folder, name),
    remove: () => rmSync(folder, { recursive: true, force: true }),
  };
}

/** The prefix that runs a command under a seccomp filter, which fails `call` with `code`, or kills for KILL. */
export const denying = (call, code) => [compile('test/support/deny.c'), call, constants.errno[code] ?? 0];

/** Starts a process that prints a line and waits for one. `finishWith` sends that, and gives the JSON that it prints. */
export async function startChild(command) {
  const child = start(command);
  const first = await child.line();
  let text = '';
  child.stdout.on('data', (chunk) => {
    text += chunk;
  });
  const finishWith = async (line) => {
    child.stdin.end(`${line}\n`);
    await child.ended;
    return JSON.parse(text);
  };
  return { pid: child.pid, first, finishWith, finish: () => finishWith('') };
}
