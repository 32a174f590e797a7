globalThis.Sentry = require(process.env.SENTRY_PACKAGE);
globalThis.Sentry.init(JSON.parse(process.env.SENTRY_OPTIONS));
