export const CLUSTER_CALLS = /\/api\/v1\/namespaces(\/[^/?]*)?(\?|$)/;
/** The path of a collection, or of one object in it. A subresource, such as a token, answers with the uid of an old object. */
export const OBJECT_CALLS =
  /\/(?:api\/v1|apis\/[^/]+\/v[^/]+)(?:\/namespaces\/[^/]+(?=\/[^?]))?\/[^/?]+(\/[^/?]+)?\/?(?:\?|$)/;
export const CLUSTER_PROGRAMS = /(^|[\\/])(kubectl|oc)(\.exe)?$/;
