import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { project, ROOT, succeed } from '../helpers/app.js';

const APP = `
  import { instrument } from 'spanlight';
  import { cache, cacheOf, invalidates } from 'spanlight/cache';
  import { captureTelemetry } from 'spanlight/testing';
  const telemetry = captureTelemetry();
  let loads = 0;

  class Users {
    constructor(readonly shop: string) {}
    @instrument @cache async find(id: number) { return { id, load: ++loads }; }
    @cache.minimal({ name: 'by-shop', key(this: Users, id: number) { return this.shop + id; } })
    @instrument async label(id: number) { return this.shop + id; }
    @cache.local client(host: string) { return { host, shop: this.shop }; }
    @cache.test({ ttl: '1m' }) static async count() { return ++loads; }
    @invalidates({ cache: 'Users.find', keys: (id: number) => [id] }) async save(id: number) { return id; }
  }
  class Admins extends Users {}
  class Orders {
    @cache async find(id: number) { return 'order ' + id; }
  }

  const [a, b] = [new Admins('a'), new Users('b')];
  const found = [await a.find(1), await b.find(1), await a.save(1).then(() => a.find(1))];
  await cacheOf(a, 'find').invalidate(1);
  found.push(await a.find(1), await cacheOf(a, 'find').uncached(1));
  const clients = [a.client('h'), b.client('h')];
  await cacheOf(a, 'client').clear();
  const labels = [await a.label(1), await b.label(1), await cacheOf(b, 'label').uncached(2)];
  await cacheOf(b, 'label').invalidate(1);
  await Users.count();
  const double = cache.production(async (n: number) => 2 * n, { name: 'double', key: (n) => n.toFixed(), skip: (n) => n < 0 });
  const doubled: number = await double(2);
  const now: Date = cache.local(() => new Date())();

  export function refused() {
    // @ts-expect-error the argument is a number
    void cacheOf(a, 'find').invalidate('1');
    // @ts-expect-error the same
    void double.invalidate('1');
    // @ts-expect-error a local cache has no backend
    cache.local(() => 1, { backend: null });
    class Sync {
      // @ts-expect-error it would become asynchronous
      @cache({ name: 'sync' }) get() { return 1; }
    }
  }
  console.log(JSON.stringify({
    loads: found.map(({ load }) => load),
    kept: [a.client('h') === clients[0], b.client('h') === clients[1]],
    labels,
    sizes: [cacheOf(a, 'label').info().size, cacheOf(Users, 'count').info().size],
    others: [await new Orders().find(1), doubled, now instanceof Date],
    names: [...new Set(telemetry.metrics().flatMap(({ attributes }) => attributes['cache.name'] ?? []))].sort(),
  }));`;

for (const experimentalDecorators of [false, true]) {
  test(`methods are cached and typed, with experimentalDecorators ${experimentalDecorators}`, async (t) => {
    const compilerOptions = {
      strict: true,
      target: 'es2022',
      module: 'nodenext',
      types: ['node'],
      skipLibCheck: true,
      experimentalDecorators,
    };
    const cwd = project(t, { 'app.ts': APP, 'tsconfig.json': JSON.stringify({ compilerOptions }) });
    await succeed(t, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd });
    const run = await succeed(t, process.execPath, ['app.js'], { cwd });
    assert.deepEqual(run.lines(), [
      {
        loads: [1, 1, 2, 3, 4],
        kept: [false, true],
        labels: ['a1', 'b1', 'b2'],
        sizes: [1, 1],
        others: ['order 1', 4, true],
        names: ['Orders.find', 'Users.client', 'Users.count', 'Users.find', 'anonymous', 'by-shop', 'double'],
      },
    ]);
    assert.equal(run.stderr, '');
  });
}
