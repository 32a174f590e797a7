import type { Stats } from 'node:fs';
import { join, resolve } from 'node:path';
import { fs } from '../../shared/runtime/builtins.js';
import { isOwnName } from '../../shared/profile-names.js';
import { surplus, type Cap, type StoredFile } from './files.js';

export interface ProfileFile {
  name: string;
  json: string;
}

/** A file appears under its name only when it is whole. */
export interface ProfileDirectory {
  save(file: ProfileFile): Promise<void>;
  /** For the end of the process. It may repeat a `save` that is under way. */
  saveNow(file: ProfileFile): void;
}

const stored = (name: string, stats: Stats | undefined): StoredFile[] =>
  stats?.isFile() ? [{ name, size: stats.size, mtimeMs: stats.mtimeMs }] : [];

/** Another process may prune the same file first. */
function unlessGone(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
}

/** @throws if the directory cannot be made or written to. */
export function openDirectory(path: string, cap: Cap): ProfileDirectory {
  const directory = resolve(path);
  const at = (name: string): string => join(directory, name);
  fs.mkdirSync(directory, { recursive: true });
  fs.accessSync(directory, fs.constants.R_OK | fs.constants.W_OK);

  async function save({ name, json }: ProfileFile): Promise<void> {
    const { lstat, mkdir, readdir, rename, unlink, writeFile } = fs.promises;
    const temporary = at(`${name}.tmp`);
    await mkdir(directory, { recursive: true });
    try {
      await writeFile(temporary, json, { flag: 'wx' });
      await rename(temporary, at(name));
    } catch (error) {
      await unlink(temporary).catch(() => undefined);
      throw error;
    }
    // One at a time, which leaves the rest of the thread pool to the application.
    const files: StoredFile[] = [];
    for (const each of (await readdir(directory)).filter(isOwnName))
      files.push(...stored(each, await lstat(at(each)).catch(unlessGone)));
    for (const each of surplus(files, cap)) await unlink(at(each)).catch(unlessGone);
  }

  function removeNow(name: string): void {
    try {
      fs.unlinkSync(at(name));
    } catch (error) {
      unlessGone(error);
    }
  }

  function saveNow({ name, json }: ProfileFile): void {
    const temporary = `${name}.last.tmp`;
    fs.mkdirSync(directory, { recursive: true });
    try {
      fs.writeFileSync(at(temporary), json, { flag: 'wx' });
      fs.renameSync(at(temporary), at(name));
    } finally {
      [temporary, `${name}.tmp`].forEach(removeNow);
    }
    const files = fs
      .readdirSync(directory)
      .filter(isOwnName)
      .flatMap((each) => stored(each, fs.lstatSync(at(each), { throwIfNoEntry: false })));
    surplus(files, cap).forEach(removeNow);
  }

  return { save, saveNow };
}
