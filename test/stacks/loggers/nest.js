import 'reflect-metadata';
import { Controller, Get, Logger as NestLogger, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Logger, LoggerModule } from 'nestjs-pino';

class Orders {
  show() {
    new NestLogger('Orders').log('handled');
  }
}
class App {}
// The decorators are applied by hand, so that this file needs no compiler.
Get()(Orders.prototype, 'show', Object.getOwnPropertyDescriptor(Orders.prototype, 'show'));
Controller()(Orders);
Module({ imports: [LoggerModule.forRoot()], controllers: [Orders] })(App);

const app = await NestFactory.create(App, { bufferLogs: true });
app.useLogger(app.get(Logger));
await app.listen(0, '127.0.0.1');
await fetch(await app.getUrl());
await app.close();
