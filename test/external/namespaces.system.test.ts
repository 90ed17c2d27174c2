import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { background, findLeaks, snapshot, verifyNoLeaks } from 'haveleaked';
import { Basher } from 'haveleaked/harness';
import { scanNamespaces } from '../../src/base/system/namespaces';
import { ignoringHolder, ignoringNamespaceType, ignoringPath } from 'haveleaked/namespaces';
import { describeWith } from '../support/needs';
import { cli, Project, root } from '../support/project';
import { runFile, runners, testFiles, vitest } from '../support/runners';

const NAME = `haveleaked-${process.pid}`;
const NOW = { timeout: 0 };
const TYPES = ['cgroup', 'ipc', 'mnt', 'net', 'pid', 'time', 'user', 'uts'];
const NOBODY = 'setpriv --reuid=65534 --regid=65534 --clear-groups';
const ip = (...args: string[]) => execFileSync('ip', ['netns', ...args], { stdio: 'ignore' });
const deleteLater = (name = NAME) =>
  onTestFinished(() => void (fs.existsSync(`/run/netns/${name}`) && ip('delete', name)));

const makeScripts = () =>
  new Basher()
    .script('report', 'echo $$; read')
    .script(
      'all-eight',
      'exec unshare --user --map-root-user --cgroup --ipc --mount --net --pid --time --uts --fork $report',
    )
    .script('descriptor', 'exec 7<"$1"; echo $$; read')
    .script(
      'thread',
      `exec python3 -c 'import ctypes, sys, threading
def hold(): ctypes.CDLL(None).unshare(0x40000000); print(threading.get_native_id(), flush=True); sys.stdin.readline()
threading.Thread(target=hold).start()'`,
    )
    .script('hidden-mount', 'exec unshare --mount bash -c "touch $1; unshare --uts=$1 true; exec $report"')
    .script('churn', 'echo 0; while ! read -t 0; do unshare --net --uts true; done');

// Held outside every test, so that nothing folds into a process entry.
async function hold(name: string, ...args: string[]) {
  const scripts = makeScripts();
  onTestFinished(() => scripts.done());
  const command = background(() => scripts.start(name, ...args));
  return { command, printed: await command.decode<number>() };
}

const heldBy = (pid?: number) =>
  scanNamespaces().namespaces.filter(({ holders }) => holders.some(({ holder }) => holder.pid === pid));

describeWith(['linux', 'root', 'ip', 'unshare', 'lsns', 'setpriv', 'python3'], 'namespaces', () => {
  test('finds all eight types, as lsns does', async () => {
    const { command } = await hold('all-eight');
    expect(
      heldBy(command.pid)
        .map(({ type }) => type)
        .sort(),
    ).toEqual(TYPES);
    const listed = JSON.parse(
      execFileSync('lsns', ['--json', '--list', '--output=NS,TYPE,NPROCS'], { encoding: 'utf8' }),
    ).namespaces;
    const own = TYPES.map((type) => fs.readlinkSync(`/proc/self/ns/${type}`));
    const theirs = listed
      .filter(({ nprocs }: any) => nprocs > 0)
      .map(({ ns, type }: any) => `${type}:[${ns}]`)
      .filter((link: string) => !own.includes(link));
    const ours = scanNamespaces().namespaces.filter(({ holders }) =>
      holders.some(({ holder }) => holder.by === 'process'),
    );
    expect(ours.map(({ type, inode }) => `${type}:[${inode}]`).sort()).toEqual(theirs.sort());
  });

  test.each([
    ['', 'without root'],
    ['mount -t proc -o hidepid=2 proc /proc;', 'hidepid'],
  ])('an ordinary user sees what lsns shows it, and is told of the rest (%s)', async (mount, note) => {
    await hold('all-eight');
    using project = new Project({
      'main.cjs': `const hl = require('haveleaked'), cp = require('node:child_process'), fs = require('node:fs'); (async () => {
      const before = await hl.snapshot({ namespaces: true });
      const child = cp.spawn('unshare', ['-Urn', 'sh', '-c', 'echo; read x']); await require('node:events').once(child.stdout, 'data');
      const ours = require('tsx/cjs/api').require('${root}/src/base/system/namespaces', process.cwd() + '/').scanNamespaces().namespaces.filter(({ holders }) => holders[0].holder.by === 'process').map(({ inode }) => inode);
      const theirs = cp.execSync('lsns -n -r -o NS,NPROCS', { encoding: 'utf8' }).trim().split('\\n').filter((row) => !row.endsWith(' 0')).map((row) => parseInt(row))
        .filter((inode) => !fs.readdirSync('/proc/self/ns').some((name) => fs.statSync('/proc/self/ns/' + name).ino === inode));
      console.log(JSON.stringify({ ours: ours.sort(), theirs: theirs.sort(), leaks: (await hl.findLeaks(before, { timeout: 0 })).map((leak) => leak.description) })); child.kill(); })();`,
    });
    fs.chmodSync(project.dir, 0o755);
    fs.copyFileSync(process.execPath, project.path('node'));
    const { stdout, stderr } = await project.start('unshare', [
      '--mount',
      'sh',
      '-c',
      `${mount} exec ${NOBODY} ./node main.cjs`,
    ]).ended;
    const { ours, theirs, leaks } = JSON.parse(stdout || stderr);
    expect(ours).toHaveLength(2);
    expect(ours).toEqual(theirs);
    expect(leaks).toEqual([expect.stringContaining('holding namespaces net, user')]);
    expect(stderr).toContain(note);
  });

  test('names a thread, a descriptor and a mount in another mount namespace as holders', async () => {
    using project = new Project({}, { linked: false });
    const holdersOf = (pid?: number) => heldBy(pid).map(({ type, holders }) => ({ type, ...holders[0]!.holder }));
    const thread = await hold('thread');
    expect(holdersOf(thread.command.pid)).toMatchObject([{ type: 'net', by: 'thread', tid: thread.printed }]);
    const descriptor = await hold('descriptor', `/proc/${thread.command.pid}/task/${thread.printed}/ns/net`);
    await thread.command.close();
    expect(holdersOf(descriptor.command.pid)).toMatchObject([{ type: 'net', by: 'descriptor', fd: 7 }]);
    const hidden = await hold('hidden-mount', project.path('uts'));
    expect(holdersOf(hidden.command.pid)).toContainEqual({
      type: 'uts',
      by: 'mount',
      path: project.path('uts'),
      pid: hidden.command.pid,
    });
  });

  test('a descriptor keeps a deleted named namespace visible', async () => {
    deleteLater();
    ip('add', NAME);
    const { ino } = fs.statSync(`/run/netns/${NAME}`);
    const { command } = await hold('descriptor', `/run/netns/${NAME}`);
    ip('delete', NAME);
    expect(heldBy(command.pid)).toMatchObject([{ inode: ino }]);
  });

  test('a namespace that replaces a deleted one is new, with the same name and inode', async () => {
    deleteLater();
    // The kernel frees an inode a little after the delete, and always gives out the lowest free one.
    const freed = () => new Promise((resolve) => setTimeout(resolve, 300));
    let reused = false;
    for (let round = 0; round < 10 && !reused; round++) {
      await freed();
      ip('add', NAME);
      const { ino } = fs.statSync(`/run/netns/${NAME}`);
      const before = await snapshot({ namespaces: true });
      await verifyNoLeaks(before);
      ip('delete', NAME);
      await freed();
      ip('add', NAME);
      reused = fs.statSync(`/run/netns/${NAME}`).ino === ino;
      expect(await findLeaks(before, NOW)).toMatchObject([{ kind: 'namespace', type: 'net' }]);
      ip('delete', NAME);
    }
    expect(reused).toBe(true);
  });

  test('an old namespace that gains a holder is not new', async () => {
    deleteLater();
    ip('add', NAME);
    const before = await snapshot({ namespaces: true });
    const fd = fs.openSync(`/run/netns/${NAME}`, 'r');
    expect((await findLeaks(before, NOW)).map(({ kind }) => kind)).toEqual(['file']);
    fs.closeSync(fd);
  });

  test('odd characters stay text, and the filters pick by type, path and holder', async () => {
    using project = new Project({ "a b\n\u001b'c/file": '' }, { linked: false });
    const [path, odd] = [project.path("a b\n\u001b'c"), `${NAME} $(x)`];
    const before = await snapshot({ namespaces: true });
    deleteLater(odd);
    ip('add', odd);
    execFileSync('mount', ['-t', 'tmpfs', 'none', path]);
    const leaks = await findLeaks(before, NOW).finally(() => execFileSync('umount', [path]));
    expect(leaks).toMatchObject([
      { kind: 'namespace', fix: `ip netns delete '${odd}'` },
      { kind: 'mount', path, description: expect.stringContaining('a b\\n\\u001b') },
    ]);
    expect(
      [
        ignoringNamespaceType('net'),
        ignoringNamespaceType('uts'),
        ignoringPath('/run/netns/*'),
        ignoringPath(path),
      ].map((filter) => leaks.map(filter)),
    ).toEqual([
      [true, false],
      [false, false],
      [true, false],
      [false, true],
    ]);
    const held = { kind: 'namespace', holders: [{ by: 'process', pid: 7, command: '/opt/chrome --x' }] } as any;
    expect([7, 'chrome', /--x/, 8, 'chrom'].map((holder) => ignoringHolder(holder)(held))).toEqual([
      true,
      true,
      true,
      false,
      false,
    ]);
  });

  test('processes that vanish in mid-scan do no harm', async () => {
    const before = await snapshot({ namespaces: true });
    const { command } = await hold('churn');
    for (let round = 0; round < 100; round++) scanNamespaces();
    await command.close();
    expect(await findLeaks(before)).toEqual([]);
  });

  const CONFIG = { 'haveleaked.config.json': '{ "namespaces": true, "timeout": 300 }' };
  const TESTS = `const cp = require('node:child_process'), unshare = async () => { const child = cp.spawn('unshare', ['-Urn', 'sh', '-c', 'echo; exec sleep 20']); await require('node:events').once(child.stdout, 'data'); return child; };
    test('adds and deletes', () => { cp.execSync('ip netns add ${NAME} && ip netns delete ${NAME}'); });
    test('adds', () => { cp.execSync('ip netns add ${NAME}'); });
    test('unshares and kills', async () => { (await unshare()).kill(); });
    test('unshares', async () => { await unshare(); });`;

  describe.each(runners.map((runner) => [runner.name, runner] as const))('under %s', (_, runner) => {
    test('the leaking tests fail and name the holder, and their twins pass', async () => {
      deleteLater();
      const run = await runFile(runner, TESTS, { files: CONFIG, summary: true, parallel: true });
      expect(run.failed, run.output).toEqual(['adds', 'unshares']);
      expect(run.tests.adds?.message).toMatch(
        new RegExp(
          `1 resource leaked[^]*namespace {2}net:\\[\\d+\\], held by the bind mount /run/netns/${NAME}: it .*\\n +a\\.test\\.m?js:3:`,
        ),
      );
      expect(run.tests.unshares?.message).toMatch(
        /1 resource leaked[^]*process {2}sleep 20 \(pid \d+\), holding namespaces net, user/,
      );
      expect(run.stderr).toContain('haveleaked: 2 resources leaked');
    });
  });

  test("a parallel file is not blamed for another's namespace", async () => {
    deleteLater();
    const wait = (file: string) =>
      `while (!require('node:fs').existsSync('${file}')) await new Promise((done) => setTimeout(done, 20));`;
    const sh = (script: string) => `require('node:child_process').execSync('${script}');`;
    using project = new Project({
      ...CONFIG,
      ...testFiles(vitest, {
        a: `test('adds', async () => { ${wait('began')} ${sh(`ip netns add ${NAME}; touch added`)} }, 60000);`,
        b: `test('looks on', async () => { ${sh('touch began')} ${wait('added')} }, 60000);`,
      }),
    });
    expect((await vitest.run(project, { parallel: true, summary: true })).failed).toEqual(['adds']);
  });

  test.each([
    [`ip netns add ${NAME}`, 1, `held by the bind mount /run/netns/${NAME}`],
    [
      `ip netns add ${NAME}; ip netns delete ${NAME}`,
      0,
      'no leaks; checked descendant processes, namespaces and mounts',
    ],
    [
      'unshare -Urn sleep 20 >/dev/null 2>&1 &',
      1,
      /1 resource leaked[^]*sleep 20 \(pid \d+, orphaned\), holding namespaces net, user/,
    ],
    ['unshare -Urn sleep 20 & kill $!', 0, 'no leaks'],
  ])('haveleaked run --namespaces around: %s', async (script, code, report) => {
    deleteLater();
    using project = new Project({}, { linked: false });
    const run = await project.node([cli, 'run', '--namespaces', '--', 'sh', '-c', script]);
    expect(run.stderr).toMatch(report);
    expect(run.code).toBe(code);
  });
});
