export const CLUSTER_CALLS = /\/api\/v1\/namespaces\/?(\?|$)/;
export const CLUSTER_PROGRAMS = /(^|[\\/])(kubectl|oc)(\.exe)?$/;
