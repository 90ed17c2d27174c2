// The calls and commands that count as evidence. They are watched for from before a probe's first look.

// Starting an old container is activity too, but only creating one is evidence.
export const ENGINE_CALLS = /\/(containers|networks|volumes|pods)\/(create|[^/]+\/start)(\?|$)/;
export const CLUSTER_CALLS = /\/api\/v1\/namespaces\/?(\?|$)/;
export const CLUSTER_PROGRAMS = /(^|[\\/])(kubectl|oc)(\.exe)?$/;
export const MOUNTING_PROGRAMS = /(^|\/)(ip|mount|unshare)$/;
