import { once } from 'node:events';
import { connect } from 'node:net';
import { spawn } from 'node:child_process';
import { launch, needs, scratch } from './app.js';
import { eventually, freePort } from './net.js';

/** Debian's own command of this name changes to the system's user and folders. */
const RABBITMQ_SERVER = '/usr/lib/rabbitmq/bin/rabbitmq-server';

export const RABBITMQ = needs(RABBITMQ_SERVER);
export const KCAT = needs('kcat');

async function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  return socket.destroy();
}

/** A real RabbitMQ, with an Erlang port mapper of its own. Gives its URL. */
export async function startRabbitMq(t) {
  const [port, distribution, mapper] = [await freePort(), await freePort(), await freePort()];
  launch(t, 'epmd', ['-address', '127.0.0.1', '-port', mapper]);
  await eventually(() => accepts(mapper));
  let run;
  t.after(() => run.stop('SIGKILL'));
  const home = scratch(t, { plugins: '[].', 'rabbitmq.conf': `listeners.tcp.1 = 127.0.0.1:${port}\n` });
  const env = {
    HOME: home,
    ERL_EPMD_PORT: mapper,
    // With this the start script becomes the broker, instead of leaving it behind when it is killed.
    RUNNING_UNDER_SYSTEMD: 'true',
    RABBITMQ_NODENAME: 'test@localhost',
    RABBITMQ_DIST_PORT: distribution,
    RABBITMQ_CONFIG_FILE: `${home}/rabbitmq.conf`,
    RABBITMQ_ENABLED_PLUGINS_FILE: `${home}/plugins`,
    RABBITMQ_MNESIA_BASE: `${home}/data`,
    RABBITMQ_LOG_BASE: `${home}/logs`,
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS:
      '+sbwt none +sbwtdcpu none +sbwtdio none -kernel inet_dist_use_interface {127,0,0,1}',
  };
  run = launch(t, RABBITMQ_SERVER, [], { cwd: home, env });
  await eventually(() => accepts(port), 120_000);
  return `amqp://127.0.0.1:${port}`;
}

/** The mock broker of librdkafka, which speaks Kafka's protocol and is not Kafka. Gives its address. */
export async function startMockKafka(t) {
  const flags = ['-b', '127.0.0.1:1', '-X', 'test.mock.num.brokers=1', '-P', '-t', 'unused'];
  const child = spawn('kcat', flags, { stdio: ['pipe', 'ignore', 'pipe'] });
  t.after(() => child.kill('SIGKILL'));
  let output = '';
  child.stderr.on('data', (text) => (output += text));
  return eventually(() => /replaced with (127\.0\.0\.1:\d+)/.exec(output)?.[1]);
}
