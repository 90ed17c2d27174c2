import type * as Parser from '@babel/parser';
import type { Node, ObjectExpression, Statement } from '@babel/types';

/** Why a config has to be edited by hand. */
export class UnsafeEdit extends Error {}

// These give back what they are given, or add to its lists.
const WRAPPERS = /^(define(Config|Project|VitestConfig)|mergeConfig|getViteConfig|createJestConfig)$/;

function exported(statement: Statement, text: string): Node | undefined {
  if (statement.type === 'ExportDefaultDeclaration') return statement.declaration;
  if (statement.type === 'TSExportAssignment') return statement.expression;
  if (statement.type !== 'ExpressionStatement' || statement.expression.type !== 'AssignmentExpression')
    return undefined;
  const { left, right } = statement.expression;
  return sourceOf(left, text) === 'module.exports' ? right : undefined;
}

export const sourceOf = ({ start, end }: Node, text: string): string => text.slice(start ?? 0, end ?? 0);

function valueOf(name: string, statements: readonly Statement[], text: string): Node | undefined {
  // A second use besides the export may change the object.
  const uses = text.match(
    new RegExp(
      `(?<![\\w$.])${name.replaceAll('$', '\\$')}(\\.[\\w.]+|\\[.*\\])?\\s*(=[^=>]|\\.(push|unshift)\\()`,
      'g',
    ),
  );
  const changes = (uses ?? []).filter((use) => /[.[]/.test(use));
  if (changes.length > 0) throw new UnsafeEdit(`it changes \`${name}\` after making it`);
  return (
    statements
      .flatMap((statement) =>
        statement.type === 'VariableDeclaration' && statement.kind === 'const' ? statement.declarations : [],
      )
      .find(({ id }) => id.type === 'Identifier' && id.name === name)?.init ?? undefined
  );
}

function unwrap(node: Node | null | undefined, scope: readonly Statement[], text: string): ObjectExpression {
  switch (node?.type) {
    case 'ObjectExpression':
      return node;
    case 'TSAsExpression':
    case 'TSSatisfiesExpression':
      return unwrap(node.expression, scope, text);
    case 'Identifier':
      return unwrap(valueOf(node.name, scope, text), scope, text);
    case 'CallExpression': {
      const callee = sourceOf(node.callee, text);
      if (!WRAPPERS.test(callee)) throw new UnsafeEdit(`${callee}() makes its settings`);
      return unwrap(node.arguments[callee === 'mergeConfig' ? 1 : 0], scope, text);
    }
    case 'ArrowFunctionExpression':
    case 'FunctionExpression':
    case 'FunctionDeclaration': {
      if (node.body.type !== 'BlockStatement') return unwrap(node.body, scope, text);
      const [{ body }, last] = [node.body, node.body.body.at(-1)];
      if (last?.type === 'ReturnStatement' && sourceOf(node, text).match(/\breturn\b/g)?.length === 1)
        return unwrap(last.argument, [...body, ...scope], text);
    }
  }
  throw new UnsafeEdit('its settings are not one object that is written out in it');
}

/** The object literal that a config file exports, or that a JSON file is. */
export function configObjectOf(text: string, isJson: boolean): ObjectExpression {
  const { parse, parseExpression } = require('@babel/parser') as typeof Parser;
  try {
    if (isJson) return unwrap(parseExpression(text), [], text);
    const { body } = parse(text, { sourceType: 'unambiguous', plugins: ['typescript'] }).program;
    return unwrap(body.map((statement) => exported(statement, text)).findLast(Boolean), body, text);
  } catch (error) {
    if (error instanceof SyntaxError) throw new UnsafeEdit(`it cannot be parsed: ${error.message}`, { cause: error });
    throw error;
  }
}
