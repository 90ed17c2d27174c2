/** A stretch of time, in milliseconds since the test file began. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

/** When the tests of one file ran, and for how long each leak was among them. */
export interface Timeline<Cause = string> {
  readonly file: string;
  readonly tests: readonly (Span & { readonly name: string })[];
  readonly leaks: readonly (Span & { readonly cause: Cause; readonly test?: string })[];
}
