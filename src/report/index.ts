// The chunk `reports`: what puts a verdict into words. Code beside tests gets it through `lazy.ts`.

export { formatLeaks, ownerName } from './format';
export { causesOf, tallyLeaks, tallyWarnings } from './summary';
export { formatExplanation } from './suspects';
export { formatUnfinished, formatWaits } from './unfinished';
export { formatWarnings } from './warnings';
