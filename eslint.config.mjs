import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

export default tseslint.config(
  { ignores: ['dist/', 'coverage/'] },
  js.configs.recommended,
  // Prettier decides where lines break.
  { rules: { 'no-unexpected-multiline': 'off' } },
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.{ts,mts}'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // Heavy packages are loaded where they are first needed, and that cannot always wait for a promise.
      '@typescript-eslint/no-require-imports': 'off',
      // Rejections pass on whatever was thrown.
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
      '@typescript-eslint/only-throw-error': 'off',
      // `async` also turns a throw into a rejection.
      '@typescript-eslint/require-await': 'off',
    },
  },

  {
    files: ['{test,examples}/**/*.ts', '*.mts'],
    extends: [tseslint.configs.recommended],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  { files: ['test/fixtures/kinds.cjs'], languageOptions: { globals: { test: 'readonly', hl: 'readonly' } } },
);
