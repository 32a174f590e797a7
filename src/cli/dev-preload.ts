// `spanlight dev` puts this into NODE_OPTIONS, which reaches every Node process that the command starts.
import { start } from '../sdk/start.js';

/** Programs that only start the application. They would report under its name. */
const LAUNCHER =
  /[\\/](npm|npx|pnpm|pnpx|yarn|corepack|nodemon|tsc|tsx|concurrently|cross-env)(-cli|-\d[\d.]*)?(\.[cm]?js)?$|[\\/]tsx[\\/]dist[\\/]cli\.mjs$/;

if (!LAUNCHER.test(process.argv[1] ?? '')) start();
