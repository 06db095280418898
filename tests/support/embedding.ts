import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { outputOf } from './processes';

/**
 * Runs a program in `folder` that embeds Kelp from `specifier`, sends a file through it and closes it.
 * Resolves once that program has ended by itself, to what it found.
 */
export async function runEmbedded(folder, specifier, size) {
  const program = `
    import { existsSync } from 'node:fs';
    import { startKelp } from ${JSON.stringify(specifier)};

    const kelp = await startKelp({ buckets: ['bucket'] });
    const url = kelp.urls.filer + '/buckets/bucket/key';
    await fetch(url, { method: 'PUT', body: Buffer.alloc(${size}, 'kelp') });
    const fetched = Buffer.from(await (await fetch(url)).arrayBuffer());
    await kelp.close();

    // This timer keeps nothing alive, so it fires only if something else does.
    setTimeout(() => {
      throw new Error('still open: ' + process.getActiveResourcesInfo());
    }, 10_000).unref();
    const isIdentical = fetched.equals(Buffer.alloc(${size}, 'kelp'));
    console.log(JSON.stringify({ isIdentical, leftFolder: existsSync(kelp.dir) }));
  `;
  writeFileSync(join(folder, 'embedded.mjs'), program);
  return JSON.parse(await outputOf([process.execPath, 'embedded.mjs'], { cwd: folder }));
}
