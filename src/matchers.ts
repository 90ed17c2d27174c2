export { assertThat } from './matchers/assert-that';
export { beEmpty, containElement, haveEach, haveExactElements, haveLen } from './matchers/elements';
export { equal } from './matchers/equal';
export { haveKey, haveKeyWithValue } from './matchers/keys';
export { makeMatcher } from './matchers/make-matcher';
export { consistOf, containElements } from './matchers/unordered';
export { beFalseBecause, beTrueBecause, haveField, succeed } from './matchers/values';
