import { burst } from './burst.js';
import { collectorFault, FAULTS } from './collector.js';
import { databases } from './databases.js';
import { everyRequestFails, redisKilled, workNeverEnds } from './recorder.js';
import { scaling } from './scaling.js';
import { soak } from './soak.js';
import { stdoutCloses, stdoutStalls } from './stdout.js';
import { workers } from './workers.js';

/** Each throws when its promise is broken, and otherwise gives its figures. */
export const DRILLS = [
  ...FAULTS.map((fault) => ({ name: `collector ${fault}`, run: (t, length) => collectorFault(t, fault, length) })),
  { name: 'burst', run: burst },
  { name: 'stdout stalls', run: stdoutStalls },
  { name: 'stdout closes', run: stdoutCloses },
  { name: 'cluster and threads', run: workers },
  { name: 'databases', run: databases, needs: ['redis-server', 'initdb'] },
  { name: 'recorder: every request fails', run: everyRequestFails },
  { name: 'recorder: work never ends', run: workNeverEnds },
  { name: 'recorder: Redis is killed', run: redisKilled, needs: ['redis-server'] },
  { name: 'scaling', run: scaling },
  { name: 'soak', run: soak, needs: ['redis-server'] },
];
