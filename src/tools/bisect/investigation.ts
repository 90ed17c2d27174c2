import type { Suspect } from '../../base/suspect';
import { count } from '../../base/text';
import { minimize } from './minimize';
import { reversed, withLast } from './orders';
import { keyOf } from './protocol';
import { differencesOf, type Difference } from './state/differences';
import type { RanTest, Trial, Trials } from './trials';

export type Verdict = 'polluted' | 'depends' | 'fails-alone' | 'unsteady';

export interface Finding {
  readonly verdict: Verdict;
  readonly victim: RanTest;
  readonly culprits: readonly RanTest[];
  /** Nothing, if what the victim can reach could not be read. */
  readonly differences: readonly Difference[] | undefined;
  readonly suspects: readonly Suspect[];
  readonly runs: number;
  /** The runner's project that it was found in, where files are in several. */
  readonly project: string | undefined;
  /** The search was interrupted, so the culprits are among these. */
  readonly isUnfinished?: boolean;
  /** The suite has talked to a database, which keeps what one run writes for the next. */
  readonly usesDatabase?: boolean;
}

const DID_NOT_RUN = Symbol('did not run');
type Result = string | undefined | typeof DID_NOT_RUN;

/** Finds out what one test's result depends on. */
export class Investigation {
  /** What is known so far. */
  best: Finding | undefined;
  readonly #runsBefore: number;
  #usesDatabase: boolean = false;
  readonly #results = new Map<string, Result>();

  constructor(
    private readonly trials: Trials,
    private readonly victim: RanTest,
    private readonly say: (line: string) => void,
  ) {
    this.#runsBefore = trials.count;
  }

  /** `seen` are runs that the victim was part of. Gives nothing for a test that passes in every order that was tried. */
  async run(seen: readonly Trial[]): Promise<Finding | undefined> {
    this.#usesDatabase = seen.some(({ usesDatabase }) => usesDatabase);
    this.say('running it alone');
    const alone = [await this.#try([], true), await this.#try([], true)];
    const [result, again] = alone.map((trial) => this.#resultIn(trial));
    if (result !== again) return this.#finding('unsteady');
    // Alone it may fail with one message and in the suite with another. What matters then is whether it can pass.
    const isOther = (trial: Trial): boolean =>
      ![DID_NOT_RUN, result].includes(this.#resultIn(trial)) &&
      (result === undefined || this.#resultIn(trial) === undefined);
    const other = seen.find(isOther) ?? (await this.#hunt(seen[0]?.tests ?? [], isOther));
    if (!other) return result === undefined ? undefined : this.#finding('fails-alone');

    const [verdict, wanted] = [result === undefined ? 'polluted' : 'depends', this.#resultIn(other)] as const;
    const bringsAbout = async (tests: readonly RanTest[]): Promise<boolean> =>
      (await this.#resultAfter(tests)) === wanted;
    const candidates = await this.#firstThat(this.#circlesIn(other), bringsAbout);
    if (!candidates) return this.#finding('unsteady');
    const culprits = await minimize(candidates, bringsAbout, (enough) => {
      if (enough.length === this.best?.culprits.length) return;
      this.best = { ...this.#finding(verdict, enough), isUnfinished: true };
      this.say(`it still ${verdict === 'polluted' ? 'fails' : 'passes'} after ${count(enough.length, 'test')}`);
    });

    this.say('proving it, and reading what differs');
    const after = [await this.#try(culprits, true), await this.#try(culprits, true)];
    if (after.some((trial) => this.#resultIn(trial) !== wanted)) return this.#finding('unsteady');
    const [states, statesAlone] = [after, alone].map((trials) => trials.map(({ state }) => state));
    const explained = after[0]?.explanations.find(
      ({ file, test }) => file === this.victim.file && test === this.victim.name,
    );
    return {
      ...this.#finding(verdict, culprits),
      differences: differencesOf(statesAlone ?? [], states ?? []),
      suspects: explained?.suspects ?? [],
    };
  }

  /** The tests that ran before the victim: those of its file, then those of its worker too, and then all. */
  #circlesIn({ tests }: Trial): RanTest[][] {
    const index = tests.findIndex((test) => keyOf(test) === keyOf(this.victim));
    const [earlier, { file, worker }] = [tests.slice(0, index), tests[index] as RanTest];
    return [
      earlier.filter((test) => test.file === file),
      earlier.filter((test) => test.file === file || test.worker === worker),
      earlier,
    ].filter((circle) => circle.length > 0);
  }

  async #firstThat<T>(items: readonly T[], test: (item: T) => Promise<boolean>): Promise<T | undefined> {
    for (const item of items) if (await test(item)) return item;
    return undefined;
  }

  async #hunt(all: readonly RanTest[], isOther: (trial: Trial) => boolean): Promise<Trial | undefined> {
    for (const order of all.length > 1 ? [all, reversed(all)] : []) {
      this.say('trying it after all the others');
      const trial = await this.trials.run({ tests: withLast(order, this.victim) });
      if (isOther(trial)) return trial;
    }
    return undefined;
  }

  /** A run that proves something, and so `reads`, must be just as planned. */
  #try(before: readonly RanTest[], reads: boolean = false): Promise<Trial> {
    const tests = [...before, this.victim].map(({ file, path }) => ({ file, path }));
    return this.trials.runExactly({ tests, read: reads ? this.victim : undefined }, !reads);
  }

  async #resultAfter(before: readonly RanTest[]): Promise<Result> {
    const key = before.map(keyOf).join('\n');
    if (!this.#results.has(key)) this.#results.set(key, this.#resultIn(await this.#try(before)));
    return this.#results.get(key);
  }

  #resultIn({ tests }: Trial): Result {
    const ran = tests.find((test) => keyOf(test) === keyOf(this.victim));
    return ran ? ran.failure : DID_NOT_RUN;
  }

  #finding(verdict: Verdict, culprits: readonly RanTest[] = []): Finding {
    return {
      verdict,
      victim: this.victim,
      culprits,
      differences: [],
      suspects: [],
      usesDatabase: this.#usesDatabase,
      project: this.trials.project,
      runs: this.trials.count - this.#runsBefore,
    };
  }
}
