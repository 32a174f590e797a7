// A proxy for Redis that drops a connection just before, or just after, a chosen command has reached the server.
import { connect, createServer } from 'node:net';
import { listen } from './net.js';

/** Takes the first whole command off the bytes: its words, and its length. */
function firstCommand(bytes) {
  let at = 0;
  function number() {
    const end = bytes.indexOf('\r\n', at);
    const value = end < 0 ? NaN : Number(bytes.toString('latin1', at + 1, end));
    at = end + 2;
    return value;
  }
  const words = [];
  for (let left = number(); left !== 0; left--) {
    const length = Number.isNaN(left) ? NaN : number();
    if (!(at + length + 2 <= bytes.length)) return undefined;
    words.push(bytes.toString('latin1', at, at + length));
    at += length + 2;
  }
  return { words, length: at };
}

/** The faults of any number of proxies. `seed` decides whether a connection is closed or reset, and how soon. */
export function faultPlan(seed) {
  const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  let armed;
  const plan = {
    /** The commands for spanlight's keys since the last `arm`. */
    commands: [],
    /** Drops the connection `when` ('before' or 'after') the command with this index. */
    arm(index, when) {
      plan.commands = [];
      armed = { index, when };
    },
    /** Whether the fault has happened. */
    disarm() {
      const hasHappened = plan.commands.length > armed.index;
      armed = undefined;
      return hasHappened;
    },
    /** Starts a proxy for a port, and gives its own. */
    async front(t, target) {
      return Number(
        new URL(
          await listen(
            t,
            createServer({ noDelay: true }, (near) => relay(near, target)),
          ),
        ).port,
      );
    },
  };

  function faultFor(words) {
    if (/subscribe/i.test(words[0]) || !words.some((word) => word.startsWith('spanlight:'))) return undefined;
    return plan.commands.push(words) - 1 === armed?.index ? armed.when : undefined;
  }

  function relay(near, target) {
    const far = connect({ port: target, host: '127.0.0.1', noDelay: true });
    let [pending, isCut] = [Buffer.alloc(0), false];
    const drop = () => (random() < 0.5 ? near.destroy() : near.resetAndDestroy());
    far.on('data', (bytes) => isCut || near.write(bytes));
    // The server closes its side once it has run all that it was sent.
    far.on('error', () => {}).on('close', () => (isCut ? setTimeout(drop, 10 * random()) : near.destroy()));
    near.on('error', () => {}).on('close', () => far.destroy());
    near.on('data', (bytes) => {
      pending = Buffer.concat([pending, bytes]);
      for (let command; !isCut && (command = firstCommand(pending)); pending = pending.subarray(command.length)) {
        const fault = faultFor(command.words);
        if (fault !== 'before') far.write(pending.subarray(0, command.length));
        if (fault) far.end();
        isCut = fault !== undefined;
      }
    });
  }
  return plan;
}
