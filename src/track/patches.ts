/** Every patch of Node, a DOM or a runner, and what needs it. `patch.ts` makes no other. */
export const PATCHES = {
  'promise subscription': 'Speed. For one call, it keeps Node 20 and 22 from giving every promise an id.',
  'promise species': '`lingers` for promises. It tells `then` from `await`, and only where promises have records.',
  'fs.open and fs.close': '`holds` for files, which no hook or channel shows.',
  spawnSync: '`holds` for what a synchronous child leaves running.',
  'a new handle':
    '`holds`. Only the call that starts a child, pipe or watcher, or that stops a worker or directory, tells of that.',
  'process.dlopen': '`holds` for the descriptors of addons, so that tests without any need no scan.',
  'process.kill': '`holds`, to wait for a child that has been sent a signal.',
  'answer of an engine': '`holds` for containers and namespaces. It copies the id that a call or command is given.',
  'animation frames': '`holds` for loops of frames, which jsdom runs from one interval for all tests.',
  'import()': '`runs-late` for a module that Vitest is still loading.',
  'adding a listener': '`runs-late`, `piles-up` and `lingers` for listeners and observers.',
  'removing a listener': 'The same rules, so that one which is taken off and put back is not new.',
  'birth of a target':
    "The same rules, so that a listener on the test's own object does not count. It also finds a pool.",
  'a pool': '`holds` for a client that is not given back, and for a query that is left running.',
  'changes outside': '`runs-late`, for a write that has no callback. It is in place once a test has left something.',
  'a leftover listener': '`runs-late`, to see that a listener or observer which a test has left is called.',
  spies: '`changes-state`, and the suspects of a failure.',
  mocks:
    "`runs-late`, to tell a test's own mock from one that it shares. For Sinon that takes `Object.defineProperty`.",
  'fake clocks': 'The same. It gives the line that faked the clock.',
  'fs.mkdtemp': '`changes-state` for temporary folders.',
  'effects of late code': '`runs-late`. It is in place only while late code runs.',
  'life cycle of a runner': 'The guard itself, to know whose code runs and to fail a test.',
  'modules of Jest': 'The right line and column. It finds the source maps, and what Jest 29 wraps a module in.',
  'end of a run':
    'The summary after Ctrl-C, the exit code after a leak, `retains` in a worker of Jest, and a check that nobody awaits.',
  'waits of V8': 'Under node:test, so that a test which waits on V8 itself is not taken to be stuck.',
  'output of a service': '`verifyShutdown`, to keep the end of it, and so that an unread pipe blocks nothing.',
  growth: '`verifyNoGrowth`, for the line that adds to one collection. It is in place for one round of calls.',
  bisect: '`haveleaked bisect`, to choose and order tests. No other run has it.',
} as const;

export type PatchName = keyof typeof PATCHES;
