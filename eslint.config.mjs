import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const TIMERS = ['Timeout', 'Interval', 'Immediate'].flatMap((name) => [`set${name}`, `clear${name}`]);
const LIVE_GLOBALS = ['process', 'JSON', 'Date', 'performance', 'console', 'queueMicrotask', ...TIMERS];
const LIVE_MODULES = ['fs', 'path', 'os', 'util', 'url', 'timers', 'process'];
const message = 'A test may have stubbed it. Take it from base/builtins.ts.';

export default tseslint.config(
  { ignores: ['dist/', 'coverage/', '.ci/kubernetes/'] },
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
    // This code shares its process with tests, which stub anything.
    files: ['src/**/*.ts'],
    ignores: [
      'src/{entries,report/page,tools/{cli,init,bisect,toolkit/outline}}/**',
      'src/loader.ts',
      'src/base/builtins.ts',
    ],
    rules: {
      'no-restricted-globals': ['error', ...LIVE_GLOBALS.map((name) => ({ name, message }))],
      '@typescript-eslint/no-restricted-imports': [
        'error',
        { patterns: [{ regex: `^(node:)?(${LIVE_MODULES.join('|')})(/|$)`, message, allowTypeImports: true }] },
      ],
      'no-restricted-syntax': [
        'error',
        {
          selector: `CallExpression[callee.property.name='getBuiltinModule'] > Literal[value=/^node:(${LIVE_MODULES.join('|')})$/]`,
          message,
        },
      ],
    },
  },
  {
    files: ['{test,examples}/**/*.ts', '*.mts'],
    extends: [tseslint.configs.recommended],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  { files: ['test/fixtures/kinds.cjs'], languageOptions: { globals: { test: 'readonly', hl: 'readonly' } } },
);
