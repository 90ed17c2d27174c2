import type { Timeline } from '../../base/timeline';

/** What the page shows. Every string is text. */
export interface PageData {
  readonly heading: string;
  readonly remarks: readonly string[];
  readonly causes: readonly PageCause[];
  readonly timelines: readonly Timeline<number>[];
}

export interface PageCause {
  readonly kind: string;
  readonly title: string;
  readonly count: number;
  readonly fails: boolean;
  readonly rule?: string;
  readonly evidence?: string;
  readonly place?: string;
  readonly code: readonly string[];
  readonly callers: readonly string[];
  readonly owners: readonly string[];
  readonly fix?: string;
  readonly ignore: string;
}
