/** The instrumentation scope of the spans, metrics and log records that spanlight makes. */
export const SCOPE = { name: 'spanlight' } as const;
