import { once } from 'node:events';
import { get } from 'node:http';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { MiB } from '../units';
import { HttpServer } from './server';

const host = '127.0.0.1';

async function listening() {
  const server = new HttpServer();
  onTestFinished(() => server.close());
  return { server, port: await server.listen(host, 0) };
}

const content = Buffer.alloc(64 * MiB);

test.each([
  ['bytes', content],
  ['a function', (sink) => sink.write(content)],
])('closing lets a reply that is ended but unsent arrive whole, from %s', async (_, body) => {
  const { server, port } = await listening();
  server.serve(
    {
      handle: async () => ({ status: 200, headers: {}, contentLength: content.length, body }),
      explain: () => ({}),
    },
    60_000,
  );
  const [response] = await once(get({ host, port, agent: false }), 'response');
  const closed = server.close();
  expect(Buffer.concat(await response.toArray())).toHaveLength(content.length);
  await closed;
});

test('a connection from before the service started is told to retry, and cut off once idle', async () => {
  const { server, port } = await listening();
  const socket = connect(port, host);
  socket.write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n');
  expect(`${await once(socket, 'data')}`).toMatch(/^HTTP\/1.1 503.*Retry-After/s);
  server.serve({}, 10);
  await once(socket, 'end');
});
