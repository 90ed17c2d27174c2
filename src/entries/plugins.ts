import '../external/containers/client/decorators';
import '../external';

export type { Advice } from '../base/advice';
export type { Probe, ProbeRequest } from '../base/probe';
export type { PluginGroup } from '../base/plugins/group';
export { loadPlugins } from '../base/plugins/load';
export { plugins, type PluginTypes } from '../base/plugins/registry';
