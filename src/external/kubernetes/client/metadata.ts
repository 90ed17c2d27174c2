import { parseDate } from '../../../base/builtins';
import type { Labels } from '../../../base/labels';

export interface OwnerReference {
  readonly apiVersion: string;
  readonly kind: string;
  readonly name: string;
  readonly uid: string;
  readonly controller?: boolean;
}

export interface RawMetadata {
  readonly name?: string;
  readonly namespace?: string;
  readonly uid?: string;
  readonly labels?: Labels;
  readonly annotations?: Labels;
  readonly creationTimestamp?: string;
  readonly deletionTimestamp?: string;
  readonly finalizers?: readonly string[];
  readonly ownerReferences?: readonly OwnerReference[];
  readonly managedFields?: readonly { readonly manager?: string }[];
}

/** What every object of a cluster has. */
export interface Metadata {
  readonly name: string;
  readonly uid: string;
  readonly labels: Labels;
  readonly created: number;
  readonly isTerminating: boolean;
  readonly finalizers: readonly string[];
}

export const toMetadata = ({
  name = '',
  uid = '',
  labels,
  finalizers = [],
  creationTimestamp = '',
  deletionTimestamp,
}: RawMetadata): Metadata => ({
  name,
  uid,
  labels: { ...labels },
  created: parseDate(creationTimestamp),
  isTerminating: Boolean(deletionTimestamp),
  finalizers,
});
