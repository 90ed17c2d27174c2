import '../outside/containers/decorators';
import '../kinds';

export type { Advice } from '../model/advice';
export type { Probe, ProbeRequest } from '../model/probe';
export type { PluginGroup } from '../plugins/group';
export { loadPlugins } from '../plugins/load';
export { plugins, type PluginTypes } from '../plugins/registry';
