// Stands in for Lambda's runtime. It calls the handler, prints the answer, and kills the process at once, which is
// what a sandbox that is frozen and never thawed amounts to.
const { existsSync, writeSync } = require('node:fs');
const { join } = require('node:path');

const [name, ...path] = process.env._HANDLER.split('.');
const file = ['.js', '.mjs', '.cjs'].map((end) => join(process.env.LAMBDA_TASK_ROOT, name + end)).find(existsSync);

function invoke(handler, event) {
  const context = {
    awsRequestId: 'request-1',
    functionName: 'orders',
    invokedFunctionArn: 'arn:aws:lambda:eu-west-1:1:function:orders',
    getRemainingTimeInMillis: () => Number(process.env.TIME_LEFT ?? 60_000),
  };
  return new Promise((resolve, reject) => {
    context.succeed = resolve;
    process.once('beforeExit', () => resolve('drained'));
    const result = handler(event, context, (error, value) => (error ? reject(error) : resolve(value)));
    if (handler.length < 3) resolve(result);
  });
}

async function main() {
  const exported = file.endsWith('.mjs') ? await import(file) : require(file);
  const handler = path.reduce((holder, key) => holder[key], exported);
  for (const event of JSON.parse(process.env.EVENTS ?? '[{ "id": 1 }]')) {
    const answer = await invoke(handler, event).catch((error) => `threw ${error.message}`);
    writeSync(1, `${JSON.stringify({ answer })}\n`);
  }
  process.kill(process.pid, 'SIGKILL');
}

main();
