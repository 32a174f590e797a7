import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { project, ROOT, succeed } from '../helpers/app.js';

const COMMON = `
  import { instrument, span } from 'spanlight';
  import { captureTelemetry } from 'spanlight/testing';
  const { spans } = captureTelemetry();

  class Orders {
    rate = 2;
    @instrument async place(orderId: string) { return orderId; }
    @instrument({ name: 'pay', skip: ['card'] }) charge(amount: number, card: string) { return amount * this.rate + card.length; }
    @instrument() static open<T>(seed: T) { return seed; }
    @instrument({ fields: (limit: number) => ({ twice: limit * 2 }) }) *list(limit: number) { yield limit; }
  }
  class Rush extends Orders { @instrument override async place(orderId: string) { return super.place(orderId); } }

  @instrument({ skip: ['key'] })
  class Stock {
    static Unit = class {};
    get size() { return 1; }
    count(item: string) { return item.length; }
    unlock(key: string) { return key; }
    @instrument({ name: 'own' }) audit() {}
    static create() { return new Stock(); }
  }
  @instrument class Bare { run() {} }

  const placed: string = await new Rush().place('o-1');
  const total: number = new Orders().charge(3, 'x');
  const five: 5 = Orders.open(5 as const);
  const listed: number[] = [...new Orders().list(4)];
  const stock = Stock.create();
  stock.count('mug'); stock.unlock('k'); stock.audit(); new Bare().run(); new Stock.Unit();

  const first = instrument(<T,>(items: T[]) => items[0], { name: 'first', fields: (items) => ({ size: items.length }) });
  const letter: string = first(['a']);
  const answer: Promise<number> = span('answer', { a: 1 }, async (active) => Number(active.isRecording()));
  // @ts-expect-error the parameter types are kept
  void (() => new Orders().place(1));
  await answer;
  console.log(JSON.stringify({ results: [placed, total, five, listed, letter, stock.size], spans: spans.splice(0).map((each) => [each.name, each.attributes]) }));`;

const STANDARD = `
  class Extras {
    @instrument onClick = (x: number) => this.#hidden(x);
    @instrument #hidden(y: number) { return y; }
  }
  new Extras().onClick(1);
  console.log(JSON.stringify({ more: spans.map((each) => each.name) }));`;

const LEGACY = `
  import 'reflect-metadata';
  import { Controller, Get, Module, Param, UseGuards } from '@nestjs/common';
  import { NestFactory } from '@nestjs/core';
  const deny = UseGuards({ canActivate: () => false });
  @Controller() class Methods {
    @instrument @deny @Get('a') a() {}
    @deny @Get('b') @instrument b() {}
    @instrument @Get('open/:id') open(@Param('id') id: string) { return id; }
  }
  @instrument @Controller() class Whole { @deny @Get('c') c() {} }
  @Module({ controllers: [Methods, Whole] }) class App {}
  const app = await NestFactory.create(App, { logger: false });
  await app.listen(0, '127.0.0.1');
  const more = [];
  for (const path of ['a', 'b', 'c', 'open/7']) more.push((await fetch(await app.getUrl() + '/' + path)).status);
  console.log(JSON.stringify({ more: [...more, spans.find((each) => each.name === 'Methods.open')?.attributes] }));
  await app.close();`;

const EXPECTED = {
  results: ['o-1', 7, 5, [4], 'a', 1],
  spans: [
    ['Orders.place', { orderId: 'o-1' }],
    ['Rush.place', { orderId: 'o-1' }],
    ['pay', { amount: 3 }],
    ['Orders.open', { seed: 5 }],
    ['Orders.list', { limit: 4, twice: 8 }],
    ['Stock.create', {}],
    ['Stock.count', { item: 'mug' }],
    ['Stock.unlock', {}],
    ['own', {}],
    ['Bare.run', {}],
    ['first', { size: 1 }],
    ['answer', { a: 1 }],
  ],
};

const SYNTAXES = {
  'standard decorators': [{}, STANDARD, ['Extras.#hidden', 'Extras.onClick']],
  'experimentalDecorators, with NestJS guards in either order': [
    { experimentalDecorators: true, emitDecoratorMetadata: true },
    LEGACY,
    [403, 403, 403, 200, { id: '7' }],
  ],
};

for (const [syntax, [options, source, more]] of Object.entries(SYNTAXES)) {
  test(`${syntax}: types check, and tsc and tsx give the same spans`, async (t) => {
    const compilerOptions = {
      strict: true,
      target: 'es2022',
      module: 'nodenext',
      types: ['node'],
      skipLibCheck: true,
      outDir: 'built',
      ...options,
    };
    const cwd = project(t, {
      'app.ts': COMMON + source,
      'tsconfig.json': JSON.stringify({ compilerOptions, files: ['app.ts'] }),
    });
    await succeed(t, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd });
    for (const args of [['built/app.js'], ['--import', 'tsx', 'app.ts']]) {
      const run = await succeed(t, process.execPath, args, { cwd });
      assert.deepEqual([run.lines(), run.stderr], [[EXPECTED, { more }], '']);
    }
  });
}
