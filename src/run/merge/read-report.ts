import { fileError } from '../../base/read-text';
import { aBoolean, aCount, aString, aText, isRecord, listOf, rule, type Rule } from '../../base/validate';
import { readVersioned, type FileFormat } from '../../base/versioned-file';
import { anEntry, type KnownLeak } from '../../guard/known-leaks/file';
import type { Update } from '../../guard/known-leaks/update';
import { REPORT_FORMAT, type Report } from '../../report/json';
import { suggestFilter, suggestFlag } from '../../report/suggestion';

const aNumber = rule('a number from 0', (value) => typeof value === 'number' && value >= 0);

/** Later releases may add keys to version 1, so those that are not named here are let through. */
function having(required: Readonly<Record<string, Rule>>, optional: Readonly<Record<string, Rule>> = {}): Rule {
  const anObject = rule('an object', isRecord);
  const [needed, possible] = [Object.entries(required), Object.entries(optional)];
  return (value, name) => {
    anObject(value, name);
    const fields = value as Record<string, unknown>;
    for (const [key, check] of needed) check(fields[key], `'${key}' in ${name}`);
    for (const [key, check] of possible) if (fields[key] !== undefined) check(fields[key], `'${key}' in ${name}`);
  };
}

const aFrame = having({ file: aString, line: aNumber, column: aNumber }, { function: aString, package: aString });
const OWNER = { file: aString, test: aString, step: aString };
const SPAN = { from: aNumber, to: aNumber };

const aCause = having(
  {
    count: aCount,
    fails: aBoolean,
    owners: listOf(having({ count: aCount }, OWNER)),
    example: having(
      { kind: aText, description: aString, origin: listOf(aFrame) },
      {
        from: listOf(aFrame),
        owner: having({}, OWNER),
        fix: aString,
        evidence: aString,
        createdBy: aString,
        rule: aString,
        heldBy: listOf(aString),
      },
    ),
  },
  { location: aFrame, warning: aBoolean },
);

const aSuspect = having(
  { kind: aText, description: aString, reason: aString, leftBy: having({}, OWNER) },
  { location: aFrame, orEarlier: aCount },
);

const anUnfinished = having(
  {
    waits: listOf(having({ frames: listOf(aFrame), source: aString, waitsFor: listOf(aString) })),
    open: listOf(having({ kind: aText, description: aString }, { location: aFrame })),
  },
  { ...OWNER, hook: aString },
);

const FORMAT: FileFormat = {
  name: REPORT_FORMAT,
  version: 1,
  limitInMebibytes: 500,
  rule: having(
    {
      checked: listOf(aString),
      known: aNumber,
      causes: listOf(aCause),
      stale: listOf(anEntry),
      notes: listOf(aString),
      errors: listOf(aString),
    },
    {
      id: aText,
      root: aText,
      errorsFail: aBoolean,
      hangs: aBoolean,
      hangFails: aBoolean,
      explanations: listOf(having({ suspects: listOf(aSuspect) }, OWNER)),
      unfinished: listOf(anUnfinished),
      complaints: listOf(aString),
      notJudged: listOf(having({ file: aString, why: aString })),
      shard: having({ index: aCount, total: aCount }),
      counted: listOf(having({ rule: aText, kind: aText, count: aCount })),
      update: having({ recorded: listOf(anEntry), dropped: listOf(anEntry) }),
      timelines: listOf(
        having({
          file: aText,
          tests: listOf(having({ name: aString, ...SPAN })),
          leaks: listOf(having({ cause: aNumber, ...SPAN })),
        }),
      ),
    },
  ),
};

export type StoredReport = Report & { readonly stale: readonly KnownLeak[]; readonly update?: Update };

export function readReport(file: string): StoredReport {
  const report = readVersioned(file, FORMAT) as StoredReport;
  for (const [index, { example }] of report.causes.entries()) {
    try {
      // These read the fields that only some kinds have.
      void [suggestFilter(example), suggestFlag(example), example.kind === 'memory' && example.heldBy.length];
    } catch (error) {
      throw fileError(file, `the example of cause ${index + 1} lacks what its kind must have`, error);
    }
  }
  return report;
}
