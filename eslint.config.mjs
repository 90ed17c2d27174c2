import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Imports point down this list only.
const LAYERS = [
  ['cli', 'runners', 'harness', 'why'],
  ['guard', 'matchers', 'outline'],
  ['report', 'assert', 'filters'],
  ['snapshot'],
  ['probes'],
  ['tracking', 'containers', 'linux', 'kubernetes'],
  ['model', 'plugins'],
];

const layering = LAYERS.slice(1).map((folders, index) => ({
  files: folders.map((folder) => `src/${folder}/**`),
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(${LAYERS.slice(0, index + 1)
              .flat()
              .join('|')})(/|$)`,
            message: 'Imports point down the layers only.',
          },
        ],
      },
    ],
  },
}));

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
      // Rejections pass on whatever was thrown.
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
      '@typescript-eslint/only-throw-error': 'off',
      // `async` also turns a throw into a rejection.
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    files: ['src/loader.ts', 'src/module-pack.ts', 'src/runners/jest/index.ts'],
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  ...layering,
  {
    files: ['{test,examples}/**/*.ts', '*.mts'],
    extends: [tseslint.configs.recommended],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  { files: ['test/fixtures/kinds.cjs'], languageOptions: { globals: { test: 'readonly', hl: 'readonly' } } },
);
