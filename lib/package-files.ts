// Where the package's other files are. This module is one folder deep, as is every file of dist/, so the paths hold
// from both. Each is written out, in a statement of its own, so that a file tracer such as @vercel/nft finds it. They
// are functions because a CommonJS bundle of the package has no import.meta, and must still load.

export function manifest(): URL {
  return new URL('../package.json', import.meta.url);
}

export function bindingGyp(): URL {
  return new URL('../native/binding.gyp', import.meta.url);
}

export function pageScript(): URL {
  return new URL('../dist/page.js', import.meta.url);
}

export function pageStyle(): URL {
  return new URL('../dist/page.css', import.meta.url);
}

// What worker threads run. bundle.js names the source of each.
export function workerInit(): URL {
  return new URL('../dist/worker-init.js', import.meta.url);
}

export function deadlineThread(): URL {
  return new URL('../dist/deadline-thread.js', import.meta.url);
}

export function periodicThread(): URL {
  return new URL('../dist/periodic-thread.js', import.meta.url);
}

export function measureThread(): URL {
  return new URL('../dist/measure-thread.js', import.meta.url);
}

export function recorderThread(): URL {
  return new URL('../dist/recorder-thread.js', import.meta.url);
}

export function shippedBinary(platform: string): URL {
  switch (platform) {
    case 'x64 glibc':
      return new URL('../prebuilds/linux-x64/sched-deadline.glibc.node', import.meta.url);
    case 'x64 musl':
      return new URL('../prebuilds/linux-x64/sched-deadline.musl.node', import.meta.url);
    case 'arm64 glibc':
      return new URL('../prebuilds/linux-arm64/sched-deadline.armv8.glibc.node', import.meta.url);
    case 'arm64 musl':
      return new URL('../prebuilds/linux-arm64/sched-deadline.armv8.musl.node', import.meta.url);
    default:
      throw new Error('No binary is shipped for that.');
  }
}
