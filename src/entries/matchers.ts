export { assertThat } from '../tools/toolkit/matchers/assert-that';
export { beEmpty, containElement, haveEach, haveExactElements, haveLen } from '../tools/toolkit/matchers/elements';
export { equal } from '../tools/toolkit/matchers/equal';
export { haveKey, haveKeyWithValue } from '../tools/toolkit/matchers/keys';
export { makeMatcher } from '../tools/toolkit/matchers/make-matcher';
export { consistOf, containElements } from '../tools/toolkit/matchers/unordered';
export { beFalseBecause, beTrueBecause, haveField, succeed } from '../tools/toolkit/matchers/values';
