import { idle, type Excuse } from './excuse';

/** An `import()` holds nothing. That it lands after its test is a late run. */
export const pendingImport: Excuse = (_, { isLoadingModule }) =>
  isLoadingModule ? idle('is still loading') : undefined;
