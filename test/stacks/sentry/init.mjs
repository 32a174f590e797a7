import * as Sentry from '@sentry/node';

globalThis.Sentry = Sentry;
Sentry.init();
