import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { ROOT } from './app.js';

export const read = (path) => readFileSync(join(ROOT, path), 'utf8');
export const filesIn = (folder, ending) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));
export const rulesOf = (text) => parse(text).groups.flatMap(({ rules }) => rules);

export const RULE_FILES = filesIn('alerts', '.yml').map(read);
export const ALERTS = RULE_FILES.flatMap(rulesOf).filter(({ alert }) => alert);
export const DASHBOARDS = filesIn('dashboards', '.json').map((path) => JSON.parse(read(path)));
