// The series that gRPC calls and tRPC procedures share.
import { catalog } from './catalog.js';
import { metric } from './registry.js';
import type { HistogramSeries, NumberSeries } from './series.js';

type RpcSystem = 'grpc' | 'trpc';

/** The conventions' name for a method that the server does not have. */
export const UNKNOWN_METHOD = '_OTHER';

export const rpcActive = (system: RpcSystem): NumberSeries =>
  metric(catalog.rpcServerActive).series({ 'rpc.system.name': system });

export const rpcDuration = (system: RpcSystem, method: string, status: string, hasFailed: boolean): HistogramSeries =>
  metric(catalog.rpcServerDuration).series({
    'rpc.system.name': system,
    'rpc.method': method,
    'rpc.status_code': status,
    ...(hasFailed && { 'error.type': status }),
  });
