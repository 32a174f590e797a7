import 'reflect-metadata';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { logger } from 'spanlight';

class Repos {
  show() {
    throw new RangeError('no such repo');
  }
}
class App {}
Get(':repo')(Repos.prototype, 'show', Object.getOwnPropertyDescriptor(Repos.prototype, 'show'));
Controller('repos')(Repos);
Module({ controllers: [Repos] })(App);

const app = await NestFactory.create(App, { logger: false });
await app.listen(0, '127.0.0.1');
logger.info({ result: await (await fetch(`${await app.getUrl()}/repos/web`)).json() });
await app.close();
