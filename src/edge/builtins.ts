// The Edge build has this in place of shared/runtime/builtins.ts. It holds what copying a log line's fields needs.
export const util = {
  types: {
    isNativeError: (value: unknown): boolean => value instanceof Error,
    isMap: (value: unknown): boolean => value instanceof Map,
    isSet: (value: unknown): boolean => value instanceof Set,
  },
};
