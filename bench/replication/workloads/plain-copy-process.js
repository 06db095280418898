// Either end of a file copy over node:http, with no checksum and no index: `serve PORT FILE` or `fetch PORT FILE`.
// Plain JavaScript, so that no loader runs in the measured processes.
import { once } from 'node:events';
import { createWriteStream, fdatasyncSync, openSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { createServer, get } from 'node:http';
import { pipeline } from 'node:stream/promises';

const [role, port, path = ''] = process.argv.slice(2);
const host = '127.0.0.1';
const readBytes = 2 * 1024 * 1024;
const writeQueueBytes = 16 * 1024 * 1024;

/**
 * Reads into one buffer while the other is being sent.
 * @param {import('node:http').ServerResponse} response
 */
async function sendFile(response) {
  const file = await open(path);
  response.setHeader('content-length', (await file.stat()).size);
  let [buffer, spare] = [Buffer.allocUnsafe(readBytes), Buffer.allocUnsafe(readBytes)];
  let sent = Promise.resolve();
  for (;;) {
    const [{ bytesRead }] = await Promise.all([file.read(buffer), sent]);
    if (bytesRead === 0) break;
    sent = new Promise((resolve) => response.write(buffer.subarray(0, bytesRead), () => resolve()));
    [buffer, spare] = [spare, buffer];
  }
  response.end();
  await file.close();
}

async function fetchFile() {
  const fd = openSync(path, 'wx');
  const startedAt = performance.now();
  const [response] = await once(get({ host, port, path: '/file', agent: false }), 'response');
  await pipeline(response, createWriteStream(path, { fd, autoClose: false, highWaterMark: writeQueueBytes }));
  const writtenMs = performance.now() - startedAt;
  fdatasyncSync(fd);
  console.log(JSON.stringify({ writtenMs, syncedMs: performance.now() - startedAt }));
}

if (role === 'fetch') await fetchFile();
else {
  createServer((request, response) => {
    if (request.url === '/file') void sendFile(response);
    else response.end();
  }).listen(Number(port), host);
}
