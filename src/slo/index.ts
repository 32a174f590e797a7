export { generateRules, type GenerateOptions } from './generate.js';
export { SloError } from './spec/node.js';
export type { SloDefinition, SloSpec } from './spec/types.js';
