// A script for namespaces of its own. It starts a kubelet, leaks a Pod, and prints what the command line makes of that.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { asFlags, startControlPlane } from './control-plane';
import { buildImage, IMAGE, run } from './engines/daemon';
import { locate } from './locate';
import { cli, Project } from './project';

const SOCKET = '/run/containerd/containerd.sock';
const ADDRESS = '10.98.0.1';
// A kubelet writes these unless it finds them so.
const SYSCTLS = {
  'vm/overcommit_memory': 1,
  'vm/panic_on_oom': 0,
  'kernel/panic': 10,
  'kernel/panic_on_oops': 1,
  'kernel/keys/root_maxkeys': 1_000_000,
  'kernel/keys/root_maxbytes': 25_000_000,
};
const sh = (command: string) => execFileSync('sh', ['-ec', command], { encoding: 'utf8' });

/** No namespace holds back sysctls or cgroups, so both become read-only. */
function isolate() {
  if (process.pid !== 1) throw new Error('run this only under unshare');
  sh('for folder in /run /var/lib /var/log; do mount -t tmpfs none $folder; done');
  sh('mount -o bind /proc/sys /proc/sys; mount -o remount,bind,ro /proc/sys');
  for (const [index, [name, value]] of Object.entries(SYSCTLS).entries())
    sh(`echo ${value} >/run/sysctl-${index}; mount -o bind /run/sysctl-${index} /proc/sys/${name}`);
  sh('findmnt -Rnlo TARGET /sys/fs/cgroup | xargs -n1 mount -o remount,bind,ro');
  sh(`ip link set lo up; ip address add ${ADDRESS}/32 dev lo`);
}

async function main() {
  isolate();
  const cluster = await startControlPlane({ controllers: 'serviceaccount' });
  const project = new Project(
    {
      'containerd.toml': `version = 2
        disabled_plugins = ["io.containerd.internal.v1.opt"]
        [plugins."io.containerd.grpc.v1.cri"]
        sandbox_image = "${IMAGE}"
        disable_cgroup = true
        disable_apparmor = true
        restrict_oom_score_adj = true
        cni.conf_dir = "/run/cni"
        containerd.snapshotter = "native"
        containerd.runtimes.runc = { runtime_type = "io.containerd.runc.v2", options = { BinaryName = "/run/runc-without-cgroups" } }`,
      'kubelet.json': JSON.stringify({
        apiVersion: 'kubelet.config.k8s.io/v1beta1',
        kind: 'KubeletConfiguration',
        address: '127.0.0.1',
        containerRuntimeEndpoint: `unix://${SOCKET}`,
        cgroupDriver: 'cgroupfs',
        cgroupsPerQOS: false,
        enforceNodeAllocatable: [],
        evictionHard: { 'memory.available': '1Mi' },
        failCgroupV1: false,
        failSwapOn: false,
        imageGCHighThresholdPercent: 100,
        localStorageCapacityIsolation: false,
        makeIPTablesUtilChains: false,
        oomScoreAdj: 0,
        protectKernelDefaults: true,
        resolvConf: '',
        volumePluginDir: '/run/volume-plugins',
      }),
    },
    { linked: false },
  );
  try {
    fs.writeFileSync('/run/runc-without-cgroups', `#!/bin/sh\nexec ${locate('runc')} --rootless=true "$@"\n`, {
      mode: 0o755,
    });
    cluster.start('containerd', ['--config', project.path('containerd.toml')]);
    for (let tries = 0; !fs.existsSync(SOCKET) && tries < 600; tries++) await sleep(100);
    await run('ctr', ['-n', 'k8s.io', 'images', 'import', '--snapshotter', 'native', buildImage(project.dir)]);
    const { kubeconfig } = cluster;
    cluster.start(
      'kubelet',
      asFlags({ config: project.path('kubelet.json'), kubeconfig, 'hostname-override': 'node', 'node-ip': ADDRESS }),
    );
    await cluster.until('kubelet', 'get', 'node', 'node');

    const haveleaked = (...args: string[]) => project.node([cli, ...args]);
    await haveleaked(
      'snapshot',
      '--no-processes',
      '--containers',
      '--engine=cri',
      `--endpoint=${SOCKET}`,
      '--out=base.json',
    );
    const spec = {
      nodeName: 'node',
      hostNetwork: true,
      automountServiceAccountToken: false,
      terminationGracePeriodSeconds: 0,
      containers: ['app', 'helper'].map((name) => ({ name, image: IMAGE, imagePullPolicy: 'Never' })),
    };
    project.write({ 'pod.json': JSON.stringify({ apiVersion: 'v1', kind: 'Pod', metadata: { name: 'web' }, spec }) });
    await cluster.kubectl('create', '-f', project.path('pod.json'));
    await cluster.kubectl('wait', '--for=condition=Ready', 'pod/web', '--timeout=120s');
    const check = (...flags: string[]) => haveleaked('check', 'base.json', '--timeout=0', ...flags);
    console.log(JSON.stringify({ plain: await check(), ignored: await check('--ignore-image=busybox') }));
  } finally {
    await cluster.stop();
    project[Symbol.dispose]();
  }
}

void main();
