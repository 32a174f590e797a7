import { withoutConsoleCapture } from './runtime/own-output.js';
import { processWide } from './process-wide.js';
import { escapeControls } from './data/text.js';
import { isLoaderThread } from './runtime/threads.js';

const MAX_WARNINGS = 200;
const warned = processWide('warned', () => new Set<string>());

const logLevel = (): string => process.env['OTEL_LOG_LEVEL']?.trim().toLowerCase() ?? '';

export const isDebugging = (): boolean => ['debug', 'verbose', 'all'].includes(logLevel());

/** Writes one line to stderr, the first time that `key` is seen. Silent after 200 different warnings, and under OTEL_LOG_LEVEL=none. */
export function warnOnce(message: string, key: string = message): void {
  // A loader's thread would repeat what the application's has said.
  if (isLoaderThread || warned.has(key) || warned.size >= MAX_WARNINGS || logLevel() === 'none') return;
  warned.add(key);
  try {
    withoutConsoleCapture(() => console.warn(`spanlight: ${escapeControls(message)}`));
  } catch {
    // An application may have replaced the console with something that throws.
  }
}
