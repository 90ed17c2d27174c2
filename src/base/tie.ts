/** Says that one thing would vanish or break if another were removed. Both are named by their ids as resources. */
export interface Tie {
  readonly dependent: string;
  /** What to call the dependent in a message. */
  readonly title: string;
  readonly needs: string;
  /** The dependent made what it needs, as a container makes an anonymous volume. */
  readonly madeIt?: boolean;
}
