import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { cli, Project } from '../../support/project';

// A stand-in, which tells what headers it got.
let latest: Record<string, string[] | undefined>;
const server = http.createServer((request, response) => {
  latest = request.headersDistinct;
  response.end('{"items":[]}');
});
beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening'));
afterAll(() => void server.close());

const CREDENTIAL = '{"kind":"ExecCredential","status":{"token":"from-plugin"}}';

test.each([
  ['tokenFile: token', { authorization: ['Bearer from-file'] }],
  ['exec: { command: ./bin/plugin }', { authorization: ['Bearer from-plugin'] }],
  [
    'token: t, as: jo, as-groups: [dev, ops], as-user-extra: { scope: [a] }',
    { 'impersonate-user': ['jo'], 'impersonate-group': ['dev', 'ops'], 'impersonate-extra-scope': ['a'] },
  ],
])('a user with { %s } is taken as kubectl does, beside an empty file and a half-made context', async (user, sent) => {
  using project = new Project({
    'kube/empty': '',
    'kube/token': 'from-file\n',
    'kube/bin/plugin': `#!/bin/sh\necho '${CREDENTIAL}'`,
    'kube/config': `current-context: c
clusters: [{ name: c, cluster: { server: "127.0.0.1:${(server.address() as any).port}" } }, { name: half }]
users: [{ name: u, user: { ${user} } }]
contexts: [{ name: typo, context: { cluster: "" } }, { name: c, context: { cluster: c, user: u } }]`,
  });
  fs.chmodSync(project.path('kube/bin/plugin'), 0o755);
  const args = [cli, 'snapshot', '--kubernetes', '--no-processes', '--out', 's.json'];
  expect(await project.node(args, { KUBECONFIG: 'kube/empty:kube/config' })).toMatchObject({ code: 0 });
  expect(latest).toMatchObject(sent);
});
