export { assertThat } from '../toolkit/matchers/assert-that';
export { beEmpty, containElement, haveEach, haveExactElements, haveLen } from '../toolkit/matchers/elements';
export { equal } from '../toolkit/matchers/equal';
export { haveKey, haveKeyWithValue } from '../toolkit/matchers/keys';
export { makeMatcher } from '../toolkit/matchers/make-matcher';
export { consistOf, containElements } from '../toolkit/matchers/unordered';
export { beFalseBecause, beTrueBecause, haveField, succeed } from '../toolkit/matchers/values';
