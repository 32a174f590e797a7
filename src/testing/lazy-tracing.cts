// Loaded by the first capture, so that the contract suites need no SDK.
import type * as AsyncHooks from '@opentelemetry/context-async-hooks';
import type * as SdkTrace from '@opentelemetry/sdk-trace';

export = {
  contextAsyncHooks: (): typeof AsyncHooks => require('@opentelemetry/context-async-hooks') as typeof AsyncHooks,
  sdkTrace: (): typeof SdkTrace => require('@opentelemetry/sdk-trace') as typeof SdkTrace,
};
