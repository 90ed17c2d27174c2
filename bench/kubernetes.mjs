import { tsImport } from 'tsx/esm/api';
import { measure, median, printTable } from './support.mjs';

const OBJECTS = 5000;
const AT_A_TIME = 50;

export default async function kubernetes({ runs }) {
  const { CLUSTER_NEEDS, startControlPlane } = await tsImport('../test/support/control-plane.ts', import.meta.url);
  const { locate } = await tsImport('../test/support/locate.ts', import.meta.url);
  if (!CLUSTER_NEEDS.every(locate))
    return console.log(`\nKubernetes was not measured: that needs ${CLUSTER_NEEDS.join(', ')}.`);
  const { CoreV1Api, KubeConfig } = await import('@kubernetes/client-node');
  const cluster = await startControlPlane();
  try {
    const config = new KubeConfig();
    config.loadFromFile(cluster.kubeconfig);
    const api = config.makeApiClient(CoreV1Api);
    const create = () =>
      api.createNamespacedConfigMap({
        namespace: 'default',
        body: { metadata: { generateName: 'map-' }, data: { text: 'x'.repeat(4000) } },
      });
    for (let made = 0; made < OBJECTS; made += AT_A_TIME) await Promise.all(Array.from({ length: AT_A_TIME }, create));
    const options = JSON.stringify({ kubernetes: { kubeconfig: cluster.kubeconfig, resources: 'all' } });
    const source = `const time = async () => { const began = performance.now(); await require('haveleaked').snapshot(${options}); return performance.now() - began; };
      report([await time(), await time()]);`;
    const results = [];
    for (let run = 0; run < runs; run++) results.push(await measure(source));
    const [first, later] = [0, 1].map((index) => `${median(results.map((times) => times[index])).toFixed(0)} ms`);
    printTable(
      `A snapshot of ${OBJECTS} objects, with resources: 'all'`,
      ['The first, which loads the client', 'A later one', 'Target'],
      [[first, later, 'under 2 s']],
    );
  } finally {
    await cluster.stop();
  }
}
