export interface KnownInstrumentation {
  /** The packages it patches. Empty for one that needs none installed. */
  targets: readonly string[];
  /** Runs only when named, because it makes a span for every middleware or system call, or spanlight does its job. */
  optIn?: boolean;
  /** Importing the target does not go through `require`, so only Node's ESM hook can patch it. */
  esm?: boolean;
  /**
   * spanlight patches the library itself, and no stock instrumentation is loaded. Those for loggers would export lines
   * unredacted, and the one for GraphQL makes a span for every field.
   */
  isOwn?: boolean;
}

const SAME_NAME = (
  'amqplib cassandra-driver dataloader generic-pool ioredis kafkajs knex lru-memoizer memcached mongodb ' +
  'mongoose mysql mysql2 oracledb socket.io tedious'
).split(' ');

/** The instrumentations that auto-instrumentations-node brings, and spanlight's own, by their short names. */
export const KNOWN: Readonly<Record<string, KnownInstrumentation>> = {
  http: { targets: [] },
  undici: { targets: [] },
  'runtime-node': { targets: [] },
  ...Object.fromEntries(SAME_NAME.map((name) => [name, { targets: [name] }])),
  'aws-lambda': { targets: [], optIn: !process.env['LAMBDA_TASK_ROOT'] },
  'aws-sdk': {
    targets: [
      '@smithy/core',
      '@smithy/smithy-client',
      '@smithy/middleware-stack',
      '@aws-sdk/smithy-client',
      '@aws-sdk/middleware-stack',
    ],
  },
  cucumber: { targets: ['@cucumber/cucumber'] },
  grpc: { targets: ['@grpc/grpc-js'] },
  hapi: { targets: ['@hapi/hapi'] },
  'nestjs-core': { targets: ['@nestjs/core'] },
  openai: { targets: ['openai'], esm: true },
  pg: { targets: ['pg', 'pg-pool'] },
  redis: { targets: ['redis', '@redis/client', '@node-redis/client'] },
  ...Object.fromEntries(
    ['connect', 'express', 'koa', 'restify', 'router'].map((name) => [name, { targets: [name], optIn: true }]),
  ),
  ...Object.fromEntries(['dns', 'fs', 'host-metrics', 'net'].map((name) => [name, { targets: [], optIn: true }])),
  ...Object.fromEntries(
    ['bunyan', 'pino', 'winston', 'bullmq'].map((name) => [name, { targets: [name], isOwn: true }]),
  ),
  graphql: { targets: ['graphql', 'graphql-yoga'], isOwn: true },
  trpc: { targets: ['@trpc/server'], isOwn: true },
};

/** Packages that are traced through another, in the versions that have it. */
export const TRACED_THROUGH: Record<string, string[]> = { redis: ['@redis/client', '@node-redis/client'] };

export const INSTRUMENTATION_NAMES = Object.keys(KNOWN).sort();

export const PACKAGE_PREFIX = '@opentelemetry/instrumentation-';

export function shortName(name: string): string {
  return name.startsWith(PACKAGE_PREFIX) ? name.slice(PACKAGE_PREFIX.length) : name;
}
