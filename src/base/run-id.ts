import { process } from './builtins';
import { digest } from './digest';

// A value of HAVELEAKED_RUN has up to three kinds of part: the id of the outermost run or job, one part for each run
// inside that, and the part of a guarded test. So a run owns what its inner runs make, and never what its siblings do.

/** Holds the id of the run. Inside a guarded test, the test's own part follows. */
export const RUN_VARIABLE = 'HAVELEAKED_RUN';
/** The label by which a resource names its run. */
export const RUN_LABEL = 'haveleaked.run';

// A job's own id may well hold "_test_", so only the whole form counts: pid, thread, start time and a number.
const TEST_PART = /_test_\d+-\d+-[0-9a-z]{8,9}-\d+$/;
const INNER_PART = /_r[0-9a-f]{10}$/;
const CHOSEN_BY_US = /(?:^(?=.{16}$)|_r(?=.{10}$))([0-9a-f]{6})[0-9a-f]+$/;
// Longer runs of hexadecimal digits are commits and digests, which other jobs' images carry as labels too.
const RANDOM_PART = /(?<![0-9a-f])[0-9a-f]{16,32}(?![0-9a-f])|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}/i;
const KUBERNETES_LABEL_VALUE = /^[a-z0-9]([\w.-]{0,61}[a-z0-9])?$/i;

type Labels = Readonly<Record<string, string>>;

export const testPart = (mark: string, number: number): string => `_test_${mark}-${number}`;

export const testPartIn = (value: string | null | undefined): string | undefined => value?.match(TEST_PART)?.[0];

export const runIdIn = (value: string | null | undefined): string | undefined =>
  value?.replace(TEST_PART, '') || undefined;

/** The id of the run that this process is part of, if any. */
export function currentRunId(): string | undefined {
  return runIdIn(process.env[RUN_VARIABLE]);
}

/** A new id. It begins with `processKey`, six hexadecimal digits by which others can tell whether the run is alive. */
export function newRunId(processKey: string, outer: string | undefined): string {
  const random = (bytes: number): string => process.getBuiltinModule('node:crypto').randomBytes(bytes).toString('hex');
  return outer ? `${outer}_r${processKey}${random(2)}` : processKey + random(5);
}

/** That key, unless the id is a job's own choice. */
export const processKeyIn = (run: string): string | undefined => CHOSEN_BY_US.exec(run)?.[1];

/** The run that a value names, and those that it is inside of, innermost first. */
export function runsAround(value: string | null | undefined): string[] {
  const run = runIdIn(value);
  if (run === undefined) return [];
  return [run, ...(INNER_PART.test(run) ? runsAround(run.replace(INNER_PART, '')) : [])];
}

/** The same id, with a digest in place of the job's own. */
function shortened(run: string): string {
  const job = runsAround(run).at(-1) ?? '';
  return digest(job).slice(0, 24) + run.slice(job.length);
}

/** A value of HAVELEAKED_RUN as Kubernetes accepts it. */
export function asKubernetesLabel(value: string): string {
  const short = shortened(runIdIn(value) ?? '');
  return [value, short + (testPartIn(value) ?? '')].find((form) => KUBERNETES_LABEL_VALUE.test(form)) ?? short;
}

/** Whether a value names `run`, or a run inside it. */
export function isWithinRun(value: string | null | undefined, run: string | undefined): boolean {
  if (run === undefined) return false;
  const around = runsAround(value);
  const mayBeShortened = around.at(-1)?.length === 24;
  return around.includes(run) || (mayBeShortened && around.includes(shortened(run)));
}

/** Whether a value of HAVELEAKED_RUN is this run's. */
export const isOwnRun = (value: string | null | undefined): boolean => isWithinRun(value, currentRunId());

/** Whether a value of HAVELEAKED_RUN is another run's. */
export function isOtherRun(value: string | null | undefined): boolean {
  const [theirs, ours] = [runIdIn(value), currentRunId()];
  if (theirs === undefined || ours === undefined || isOwnRun(value)) return false;
  // A job knows its own id, and may have written it into this run's commands as well as into another step's.
  const isOurJob = isWithinRun(ours, theirs) && processKeyIn(theirs) === undefined;
  return !isOurJob;
}

const cannotMatchByChance = (value: string): boolean =>
  TEST_PART.test(value) || INNER_PART.test(value) || RANDOM_PART.test(value);

/** The value among these labels that names this run. Under a key other than ours, it must be unable to match by chance. */
export function ownRunLabel(labels: Labels): string | undefined {
  if (isOwnRun(labels[RUN_LABEL])) return labels[RUN_LABEL];
  return Object.values(labels).find((value) => isOwnRun(value) && cannotMatchByChance(value));
}

/** The run that these labels name: this one, or else the one in `haveleaked.run`. */
export const runNamedBy = (labels: Labels): string | undefined => ownRunLabel(labels) ?? labels[RUN_LABEL];
