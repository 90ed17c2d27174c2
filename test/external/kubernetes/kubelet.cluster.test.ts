import path from 'node:path';
import { expect, test } from 'vitest';
import { CLUSTER_NEEDS } from '../../support/control-plane';
import { CONTAINERD_NEEDS } from '../../support/engines/containerd';
import { IMAGE } from '../../support/engines/daemon';
import { describeWith } from '../../support/needs';
import { Project, root } from '../../support/project';

describeWith([...CLUSTER_NEEDS, ...CONTAINERD_NEEDS, 'kubelet'], "a kubelet's Pod", () => {
  test('is one cause under CRI, with the name of its image, by which it can be ignored', async () => {
    using project = new Project();
    const namespaces = ['--net', '--mount', '--uts', '--ipc', '--pid', '--fork', '--kill-child', '--mount-proc'];
    const script = [process.execPath, '--import', 'tsx', path.join(root, 'test/support/node-with-pod.ts')];
    const { code, stdout, output } = await project.start('unshare', [...namespaces, ...script], {}, 280_000).ended;
    expect(code, output).toBe(0);
    const { plain, ignored } = JSON.parse(stdout);
    expect([plain.code, ignored.code], plain.output).toEqual([1, 0]);
    expect(plain.stderr).toContain('1 resource leaked, from 1 cause');
    expect(plain.stderr).toContain(`pod default/web (${IMAGE}, running)`);
  }, 300_000);
});
