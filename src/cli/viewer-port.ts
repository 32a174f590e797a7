import { integer } from '../config/kinds.js';
import { flag } from './command.js';

export const DEFAULT_PORT = 4318;

export function portFlag(given: string | undefined, lowest: number): number {
  const ports = integer(lowest, 65_535);
  return flag('port', { ...ports, fromValue: (text) => ports.fromText(String(text)) }, given) ?? DEFAULT_PORT;
}
