// The least that a guard can do: know whose code is running, and keep a stack for each timer and handle. It judges nothing.
const { AsyncLocalStorage, createHook } = require('node:async_hooks');
const { promiseHooks } = require('node:v8');

const owner = new AsyncLocalStorage();
const made = [];
const awaited = new Array(1024);
let next = 0;

const hook = createHook({
  trackPromises: false,
  init(_id, type) {
    if (!owner.getStore() || !/^(Timeout|Immediate|TCP|PIPE|UDP|PROCESS)/.test(type)) return;
    Error.captureStackTrace((made[made.length] = {}));
  },
  before() {},
}).enable();
const stop = promiseHooks.onInit((_promise, parent) => {
  if (parent) awaited[next++ % awaited.length] = parent;
});

const runner = globalThis.beforeEach ? globalThis : require('node:test');
runner.beforeEach(() => owner.enterWith({}));
runner.afterEach(() => void (made.length = 0));
(runner.afterAll ?? runner.after)(() => {
  hook.disable();
  stop();
  owner.disable();
});
