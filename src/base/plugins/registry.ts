import type { Advice } from '../advice';
import type { Decorator } from '../container';
import type { Probe } from '../probe';
import { aFunction, aText, listOf, rule, shape } from '../validate';
import { PluginGroup } from './group';

/**
 * What each group holds. Add a group of your own by declaration merging:
 *
 *     declare module 'haveleaked/plugins' { interface PluginTypes { formatter: (text: string) => string } }
 */
export interface PluginTypes {
  probe: Probe;
  decorator: Decorator;
  advice: Advice;
}

const anObject = rule('an object', (value) => typeof value === 'object' && value !== null);

const aRegExp = rule('a RegExp', (value) => Object.prototype.toString.call(value) === '[object RegExp]');

function withMethod(method: string) {
  return (plugin: unknown, name: string): void => {
    anObject(plugin, name);
    aFunction((plugin as Record<string, unknown>)[method], `'${method}' of ${name}`);
  };
}

const groups = new Map<string, PluginGroup<unknown>>([
  ['probe', new PluginGroup('probe', withMethod('collect'))],
  ['decorator', new PluginGroup('decorator', withMethod('decorate'))],
  [
    'advice',
    new PluginGroup(
      'advice',
      shape({ packages: listOf(aText), release: aText, name: aText, makers: aRegExp, methods: aRegExp }, [
        'packages',
        'release',
        'name',
      ]),
    ),
  ],
]);

/**
 * The group of plugins of one type.
 *
 *     plugins('probe').register('pool', { collect: () => [] }, { before: 'promises' });
 */
export function plugins<Type extends keyof PluginTypes>(type: Type): PluginGroup<PluginTypes[Type]> {
  let group = groups.get(type);
  if (!group) {
    aText(type, 'a plugin type');
    groups.set(type, (group = new PluginGroup(type)));
  }
  return group as PluginGroup<PluginTypes[Type]>;
}

export const probes: PluginGroup<Probe> = plugins('probe');
